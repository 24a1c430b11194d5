"""The page and the report, in real Chromium."""

import csv
import io
import json
import os
import re
import signal
import subprocess

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.clients.test_picking import CSV
from tests.clients.test_terminal import PLANT
from tests.support.servers import ISPOT, Server, ispot

HOSTILE = '<img src=x onerror="document.title=1"> [red]\x1b[2J'
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser(program):
    flags = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--no-proxy-server",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program("chromium", "chromium-browser", "google-chrome"), args=flags
        )


@pytest.fixture
def page(browser):
    with browser.new_context() as context:
        opened, faults = context.new_page(), []
        opened.on("pageerror", lambda error: faults.append(error))
        opened.on(
            "console",
            lambda message: "Content Security Policy" in message.text and faults.append(message.text),
        )
        yield opened
        assert not faults


def link(server, path, text=PLANT):
    path.write_text(text)
    return ispot("share", path, "--server", server.url).stdout.strip()


def heading(page):
    return page.locator("fieldset:enabled h2").inner_text()


def answer(page, by_choices=False):
    """As someone who pays $4 for a tonne, by keyboard alone."""
    if "To cut waste by 10 t" not in heading(page):
        figures = [float(text.split()[0]) for text in page.locator(".side .figure").all_inner_texts()]
        weights = [4, 1] if "Suppose" in heading(page) else [1, 4]
        gain = sum(weight * (a - b) for weight, a, b in zip(weights, figures[:2], figures[2:], strict=True))
        for _ in range(3 if abs(gain) < 0.03 else 2 if gain > 0 else 1):
            page.keyboard.press("Tab")
    elif by_choices:
        page.get_by_role("button", name="Choose between offers").focus()
    else:
        page.keyboard.type("40")
    page.keyboard.press("Enter")


@pytest.mark.parametrize(("width", "by_choices"), [(1280, False), (360, True)])
def test_a_whole_session(page, server, tmp_path, width, by_choices):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(link(server, tmp_path / "plant.toml"))
    while heading(page) != "Your preferred solution":
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        answer(page, by_choices)
    assert float(
        page.get_by_role("row", name="Filter").get_by_role("cell").last.inner_text()
    ) == pytest.approx(0.8, abs=0.03)
    expect(page.locator("svg.chart circle.now")).to_have_count(1)


def test_reload_undo_accept_and_takeover(page, server, tmp_path):
    page.goto(link(server, tmp_path / "plant.toml"))
    page.get_by_role("textbox").fill("1,500")
    page.keyboard.press("Enter")
    expect(page.get_by_text("could be 1.5 or 1500")).to_be_visible()
    page.get_by_role("textbox").fill("0,04k")
    page.keyboard.press("Enter")
    assert heading(page) == "Which do you prefer?"
    page.reload()
    assert heading(page) == "Which do you prefer?"
    expect(page.get_by_role("cell", name="40 $", exact=True)).to_be_visible()
    page.get_by_role("button", name="Undo").click()
    assert heading(page).startswith("To cut waste")
    other = page.context.new_page()
    other.goto(page.url)
    expect(page.get_by_text("opened somewhere else")).to_be_visible()
    other.get_by_role("button", name="Accept").click()
    expect(other.get_by_text("You accepted this point")).to_be_visible()


def test_an_answer_given_while_the_server_is_away_counts(page, tmp_path):
    with Server(f"sqlite:///{tmp_path / 'sessions.db'}") as server:
        page.goto(link(server, tmp_path / "plant.toml"))
        heading(page)
        server.kill()
        answer(page)
        server.start()
        assert heading(page) == "Which do you prefer?"
        expect(page.get_by_role("cell", name="40 $", exact=True)).to_have_count(1)


def test_examples_and_uploads(page, server):
    page.goto(server.address)
    page.get_by_role("button", name="river-pollution").click()
    expect(page.locator("svg.chart polyline.axis")).to_have_count(4)
    for _ in range(3):
        heading(page)
        page.keyboard.type("0.1\n")
    heading(page)
    page.get_by_role("button", name="Undo").click()
    expect(page.get_by_text("Part 3 of 3")).to_be_visible()
    model = '[tables]\nt = "t.csv"\n[variables]\nx = { over = "t", lower = 0, upper = 1 }\n[objectives]\n'
    model += 'a = { minimize = "sum(t.cost*x)" }\nb = { minimize = "sum((1 - x)^2)" }'
    files = [
        {"name": n, "mimeType": "text/plain", "buffer": b.encode()}
        for n, b in (("m.toml", model), ("t.csv", "name;cost\nA;1,5\nB;2"))
    ]
    page.goto(server.address)
    for chosen, expected in ((files[:1], "t.csv: is not among the files"), (files, "worst 3.500")):
        page.get_by_label("Choose a problem file").set_input_files(chosen)
        page.get_by_role("button", name="Start", exact=True).click()
        expect(page.get_by_text(expected).first).to_be_visible()


def test_share_serves_its_link_until_it_is_stopped(page):
    command = [*ISPOT, "share", "portfolio", "--port", "0"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | {"PYTHONUNBUFFERED": "1"}
    ) as share:
        try:
            page.goto(next(line for line in share.stdout if line.startswith("http")).strip())
            assert "how much expected return would you give up" in heading(page)
        finally:
            share.send_signal(signal.SIGINT)
        assert "ispot report" in share.stdout.read()
    assert share.returncode == 0
    assert "portfolio" in ispot("sessions").stdout


def test_names_stay_text_on_the_page_and_in_the_report(page, server, tmp_path):
    text = f"name = {json.dumps(HOSTILE)}\n" + PLANT.replace('"Waste"', json.dumps(HOSTILE)).replace(
        '"$"', '"=1+1"'
    )
    page.goto(address := link(server, tmp_path / "plant.toml", text))
    assert "<img src=x" in heading(page)
    assert page.locator("img").count() == 0
    session = re.search(r"#(\w+)", address)[1]
    ispot("report", session, "--server", server.url, "-o", tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    assert "<img src=x" in page.locator("h1").inner_text()
    assert page.locator("img").count() == 0
    table = ispot("report", session, "--server", server.url, "--format", "csv", "-o", "-").stdout
    assert "'=1+1" in [cell for row in csv.reader(io.StringIO(table)) for cell in row]
    assert "\x1b" not in table + ispot("sessions", "--server", server.url).stdout


def test_the_report_justifies_the_decision(page, tmp_path):
    (tmp_path / "plant.toml").write_text(PLANT + '[constraints]\nbudget = "x <= 2"')
    store = ("--store", f"sqlite:///{tmp_path / 'sessions.db'}")
    result = json.loads(
        ispot("simulate", tmp_path / "plant.toml", "--utility=-cost - 4.00001*waste", "--json", *store).stdout
    )
    assert ispot("report", *store, "-o", tmp_path / "report.html").returncode == 0
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    assert len(requested) == 1
    expect(page.locator("section", has_text="Every question").locator("tbody tr")).to_have_count(
        result["questions"]
    )
    expect(page.locator("svg.chart")).to_be_visible()
    ispot("report", *store, "-o", tmp_path / "report.json")
    # A rate of r puts x at r / (1 + r). The proxy curves a little, so it moves a little less.
    for shift in json.loads((tmp_path / "report.json").read_text())["sensitivity"]["shifts"]:
        rate = 4 * shift["factor"]
        assert (shift["objectives"]["cost"] / 100) ** 0.5 == pytest.approx(rate / (1 + rate), abs=0.005)
    replayed = ispot("simulate", tmp_path / "plant.toml", "--dm", tmp_path / "report.json", "--json")
    assert json.loads(replayed.stdout) == result
    assert (
        "departs from the transcript"
        in ispot("simulate", "sakawa-1980", "--dm", tmp_path / "report.json").stderr
    )


@pytest.mark.parametrize(("status", "words"), [(413, "larger than a proxy"), (200, "sign in if it asks")])
def test_a_proxy_that_answers_in_the_servers_place(page, server, status, words):
    page.route("**/v1/problems/read", lambda route: route.fulfill(status=status, body="<h1>nginx</h1>"))
    page.goto(server.address)
    page.get_by_role("button", name="Start", exact=True).click()
    expect(page.get_by_text(words)).to_be_visible()


@pytest.mark.parametrize("is_pasted", [False, True])
def test_picking_from_a_table(page, server, tmp_path, is_pasted):
    table = CSV.replace("Quay", "<b>Quay</b>")
    page.goto(server.url.replace("ws", "http", 1).removesuffix("/v1/ws"))
    if is_pasted:
        page.locator("#pasted").fill(table.replace(",", "\t"))
    else:
        (tmp_path / "flats.csv").write_text(table)
        page.locator("#sheet").set_input_files(tmp_path / "flats.csv")
    page.get_by_role("button", name="Show its columns").click()
    page.get_by_role("button", name="Start choosing").click()
    expect(page.locator("#alert")).to_contain_text("Name the columns that matter")
    for column, way in (("Rent ($)", "minimize"), ("Area", "maximize"), ("Light", "maximize")):
        page.get_by_label(column, exact=True).select_option(way)
    for grade in ("Best", "good"):
        page.get_by_role("button", name=f"Move {grade} up").click()
    page.get_by_role("button", name="Start choosing").click()
    expect(page.get_by_role("heading", name="Where you stand: Park")).to_be_visible()
    page.get_by_role("button", name="Accept the current point").click()
    expect(
        page.get_by_role("row", name="<b>Quay</b> area 15, light 1 grade rent 300 $").first
    ).to_be_visible()
