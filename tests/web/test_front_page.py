"""From a file to the downloaded report, and back to it later, in real Chromium."""

import os
import re
import signal
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from tests.clients.terminal.test_terminal import PLANT
from tests.clients.test_picking import CSV
from tests.support.browser import assert_accessible, decide, downloaded, heading, new_page, tap, upload
from tests.support.forks import Fork
from tests.support.imports import LANES
from tests.support.servers import ForkedServer, eventually, ispot

KEYS = ["a" * 20, "b" * 20]
FUNDING = """
[tables]
projects = "projects.csv"
[variables]
fund = { over = "projects", type = "binary" }
[objectives]
jobs = { maximize = "sum(projects.jobs * fund)" }
trees = { maximize = "sum(projects.trees * fund)" }
[constraints]
one = "sum(fund) <= 1"
"""
DROP = """files => {
    const dataTransfer = new DataTransfer();
    for (const [name, text] of Object.entries(files)) dataTransfer.items.add(new File([text], name));
    document.querySelector("h1").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""
PASTE = """text => {
    const clipboardData = new DataTransfer();
    clipboardData.setData("text/plain", text);
    document.body.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true }));
}"""


def hand_over(page, how, what):
    expect(page.locator(".drop")).to_be_visible()
    page.evaluate(how, what)


def start(page):
    page.get_by_role("button", name="Start deciding").click()
    return heading(page)


def decide_again(page, name=""):
    page.get_by_role("button", name=f"Decide again: {name}").click()
    expect(page.get_by_text("Drop the new file here")).to_be_visible()


def entries(page, address):
    page.goto(f"{address}/")
    expect(
        page.locator(".entries li").or_(page.get_by_text("None yet").filter(visible=True)).first
    ).to_be_visible()
    return page.locator(".entries h3").all_inner_texts()


@contextmanager
def plain_ispot(tmp_path):
    """At a terminal, with a browser that only notes the link that it is given."""
    browser, noted = tmp_path / "browser", tmp_path / "link"
    browser.write_text(f'#!/bin/sh\necho "$1" > {noted}.new && mv {noted}.new {noted}\n')
    browser.chmod(0o700)
    ours, theirs = os.openpty()
    terminal = os.ttyname(theirs)
    process = Fork([], terminal, terminal, terminal, env=os.environ | {"BROWSER": str(browser)})
    try:
        eventually(noted.exists)
        yield noted.read_text().strip()
        os.kill(process.pid, signal.SIGINT)
        assert process.wait(30) == 0
    finally:
        process.kill()
        noted.unlink(missing_ok=True)
        os.close(ours)
        os.close(theirs)


def test_plain_ispot_from_a_file_to_the_report_and_again_on_new_data(page, browser, tmp_path):
    ispot("run", "portfolio", input="q\n")
    with plain_ispot(tmp_path) as link:
        address = link.partition("/#")[0]
        page.goto(link)
        expect(page.locator(".entries h3")).to_have_text(["portfolio"])
        assert "launch" not in page.url
        assert_accessible(page)
        with new_page(browser) as stranger:
            stranger.goto(link)
            expect(stranger.locator("#alert")).to_contain_text("has been used")
            assert entries(stranger, address) == []
            expect(stranger.get_by_label("API key")).to_be_visible()

        hand_over(page, DROP, {"plant.toml": PLANT})
        expect(page.get_by_role("row", name="Waste (t)")).to_contain_text("Lower is better")
        assert_accessible(page)
        start(page)
        page.keyboard.type("40\n")
        heading(page)
        page.close()
        page = page.context.new_page()
        assert entries(page, address) == ["plant", "portfolio"]
        expect(page.locator(".entries li").first).to_contain_text("1 question answered")
        page.get_by_role("button", name="Go on: plant").click()
        assert decide(page) == pytest.approx(0.8, abs=0.03)

        page.get_by_role("link", name="Your decisions").click()
        assert "plant.toml (SHA-256" in downloaded(page, "Report: plant")
        decide_again(page, "plant")
        upload(page, {"dearer.toml": PLANT.replace("100*x^2", "400*x^2")})
        expect(page.get_by_text("The earlier ones, with their limits")).to_be_visible()
        start(page)
        # 400 x^2 + 400 (1 - x)^2 is least at a half.
        assert decide(page) == pytest.approx(0.5, abs=0.04)
        changed = page.locator("section", has=page.get_by_role("heading", name="What changed"))
        before, now = changed.get_by_role("row", name="Filter").get_by_role("cell").all_inner_texts()
        assert (float(before), float(now)) == pytest.approx((0.8, 0.5), abs=0.04)
        expect(changed.get_by_role("row", name="Waste")).to_contain_text("worse")
        assert_accessible(page)
        assert "What changed" in downloaded(page, "Download the report")

        assert entries(page, address) == ["dearer", "plant", "portfolio"]
        page.get_by_role("button", name="Delete: plant").click()
        assert_accessible(page)
        page.get_by_role("dialog").get_by_role("button", name="Delete").click()
        expect(page.locator(".entries h3")).to_have_text(["dearer", "portfolio"])
    assert re.findall("dearer|plant|portfolio", ispot("sessions").stdout) == ["dearer", "portfolio"]


def test_without_a_terminal_plain_ispot_prints_its_help():
    assert "usage: ispot" in ispot().stdout


def test_no_one_sees_anothers_decisions_on_a_server_without_keys(page, browser, server):
    page.goto(server.address)
    page.get_by_role("button", name="Which van should we buy?").click()
    start(page)
    link, look = page.url, page.locator("#look").get_attribute("href")
    assert entries(page, server.address) == ["Which van should we buy?"]
    with new_page(browser) as other:
        assert entries(other, server.address) == []
        other.goto(f"{server.address}/{look}")
        heading(other)
        assert entries(other, server.address) == ["Which van should we buy?"]
        other.get_by_role("button", name="Remove").click()
        other.get_by_role("dialog").get_by_role("button", name="Remove").click()
        expect(other.get_by_text("None yet")).to_be_visible()
    page.goto(f"{server.address}/{look}")
    heading(page)
    entries(page, server.address)
    page.get_by_role("button", name="Go on").click()
    heading(page)
    assert page.url == link


def test_each_key_sees_its_own_decisions_even_in_one_browser(page, tmp_path):
    def sign_in(key):
        page.get_by_label("API key").fill(key)
        page.keyboard.press("Enter")

    with ForkedServer(f"sqlite:///{tmp_path / 'sessions.db'}", api_keys=",".join(KEYS)) as server:
        server.client(KEYS[1]).start("battery")
        page.goto(server.address)
        sign_in("c" * 20)
        expect(page.locator("#alert")).to_have_text("This API key is not valid.")
        assert_accessible(page)
        sign_in(KEYS[0])
        hand_over(page, PASTE, f'name = "Filter"\n{PLANT}')
        start(page)
        assert entries(page, server.address) == ["Filter"]
        page.get_by_role("button", name="Sign out").click()
        sign_in(KEYS[1])
        expect(page.get_by_role("button", name="Sign out")).to_be_visible()
        assert entries(page, server.address) == ["battery"]


def test_a_problem_file_waits_for_its_table_and_a_new_table_changes_the_plan(page, server):
    page.goto(server.address)
    upload(page, {"funding.toml": FUNDING})
    expect(page.locator("#alert")).to_contain_text(
        "projects.csv: is not among the files. Drop or choose it now."
    )
    upload(page, {"projects.csv": "name;jobs;trees\nPark;9,5;9\nMall;2;1\n"})
    expect(page.locator(".facts")).to_contain_text("2 yes-or-no choices")
    assert "jobs 9.5" in start(page)
    entries(page, server.address)
    decide_again(page)
    hand_over(
        page, DROP, {"funding.toml": FUNDING, "projects.csv": "name,jobs,trees\nMall,2,1\nWood,10,20\n"}
    )
    start(page)
    expect(page.get_by_role("row", name="only here").get_by_role("cell")).to_have_text(["Park", "Wood"])


def test_another_tools_model_gets_its_second_objective(page, server):
    page.goto(server.address)
    hand_over(page, PASTE, LANES)
    expect(page.get_by_label("co2", exact=True)).to_have_value("minimize")
    assert_accessible(page)
    assert start(page).startswith("To cut co2")
    tap(page, "Accept the current point")
    assert "\nship[South,Ashby] " in downloaded(page, "Plan for your solver")


def test_amounts_for_four_objectives_outlast_an_undo_and_the_tab(page, server):
    page.goto(server.address)
    page.get_by_text("More examples").click()
    page.get_by_role("button", name="Who should clean up a river?").click()
    start(page)
    expect(page.locator("svg.chart line.axis")).to_have_count(4)
    for _ in range(3):
        heading(page)
        page.keyboard.type("0.1\n")
    tap(page, "Undo")
    expect(page.get_by_text("Question 3 ·")).to_be_visible()
    page.keyboard.type("0.2\n")
    asked = heading(page)
    page.keyboard.type("0.1\n")
    expect(page.locator(".question:visible")).not_to_have_text(asked)
    asked, link = heading(page), page.url
    page.close()  # in the middle of a question with three parts
    again = page.context.new_page()
    again.goto(link)
    assert heading(again) == asked


@pytest.mark.parametrize(("status", "words"), [(413, "larger than a proxy"), (200, "sign in if it asks")])
def test_a_proxy_that_answers_in_the_servers_place(page, server, status, words):
    page.route("**/v1/page/read", lambda route: route.fulfill(status=status, body="<h1>nginx</h1>"))
    page.goto(server.address)
    upload(page, {"plant.toml": PLANT})
    expect(page.get_by_text(words)).to_be_visible()


def test_a_target_and_a_filter_by_keyboard_on_a_phone(page, server):
    def tab_to(locator):
        for _ in range(12):
            page.keyboard.press("Tab")
            if locator.evaluate("node => node === document.activeElement"):
                return
        pytest.fail("the keyboard does not reach it")

    page.set_viewport_size({"width": 320, "height": 600})
    page.goto(server.address)
    tab_to(page.locator("#pasted"))
    page.keyboard.type("Room,Warmth,Heat\nAttic,18,gas\nDen,21,oil\nHall,22,gas\nLoft,26,gas\n")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Which columns matter?")).to_be_focused()
    for column, keys in (("Warmth", ["End", "Tab", "2", "1"]), ("Heat", ["End", "Tab", "Space"])):
        tab_to(page.get_by_label(column, exact=True))
        for key in keys:
            page.keyboard.press(key)
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
    assert_accessible(page)
    tab_to(page.get_by_role("button", name="Start deciding"))
    page.keyboard.press("Enter")
    assert heading(page).startswith("Choose Hall")


def test_a_decimal_mark_that_is_in_doubt_is_asked_for(page, server):
    page.goto(server.address)
    upload(page, {"parts.csv": "Part\tCost\tMass\nBolt\t1,500\t3\nNut\t2,250\t2\n"})
    page.get_by_label("Decimal mark").select_option(",")
    page.get_by_role("button", name="Read again").click()
    expect(page.get_by_label("Cost", exact=True)).to_have_value("minimize")
    start(page)
    expect(page.locator(".gauge").first).to_contain_text("worst 2.25")


def test_picking_from_a_table_and_again_with_its_columns(page, server):
    table = CSV.replace("Quay", "<b>Quay</b>")
    page.goto(server.address)
    hand_over(page, PASTE, table.replace(",", "\t"))
    for column, proposed in (("Rent ($)", "minimize"), ("Area", "maximize")):
        expect(page.get_by_label(column, exact=True)).to_have_value(proposed)
        page.get_by_label(column, exact=True).select_option("")
    page.get_by_role("button", name="Start deciding").click()
    expect(page.locator("#alert")).to_contain_text("Name the columns that matter")
    for column, way in (("Rent ($)", "minimize"), ("Area", "maximize"), ("Light", "maximize")):
        page.get_by_label(column, exact=True).select_option(way)
    for grade in ("Best", "good"):
        page.get_by_role("button", name=f"Move {grade} up").click()
    start(page)
    expect(page.get_by_role("heading", name="Best guess so far: Park")).to_be_visible()
    tap(page, "Accept the current point")
    expect(page.get_by_role("row", name="<b>Quay</b>").first).to_contain_text("15 better")
    page.get_by_label("Why not this one?").fill("quay")
    page.keyboard.press("Enter")
    expect(page.locator("#why-not-answer")).to_contain_text("<b>Quay</b> ranks")

    entries(page, server.address)
    decide_again(page)
    upload(page, {"flats.csv": f"{table}Dock,800,100,Best\n"})
    expect(page.get_by_role("row", name="Light")).to_contain_text("Higher is better")
    start(page)
    expect(page.get_by_text("It was Park, and is now Dock.")).to_be_visible()


def test_the_browsers_back_button_leads_to_the_front_page(page, tmp_path):
    with ForkedServer(f"sqlite:///{tmp_path / 'sessions.db'}") as server:
        page.goto(server.address)
        for leave in (page.go_back, page.get_by_role("button", name="← Back").click):
            hand_over(page, DROP, {"plant.toml": PLANT})
            expect(page.get_by_role("button", name="Start deciding")).to_be_visible()
            leave()
        hand_over(page, DROP, {"plant.toml": PLANT})
        start(page)
        page.evaluate("history.back()")
        decide_again(page, "plant")
        page.go_back()
        expect(page.locator(".entries h3")).to_have_text(["plant"])


def test_answering_in_a_deleted_decision_says_so_plainly(page, tmp_path):
    with ForkedServer(f"sqlite:///{tmp_path / 'sessions.db'}") as server:
        page.goto(server.address)
        hand_over(page, DROP, {"plant.toml": PLANT})
        start(page)
        other = page.context.new_page()
        other.goto(server.address)
        other.get_by_role("button", name="Delete: plant").click()
        other.get_by_role("button", name="Delete", exact=True).click()
        expect(other.get_by_text("None yet")).to_be_visible()
        page.keyboard.type("40\n")
        expect(page.locator("#alert")).to_contain_text("This decision has been deleted")
