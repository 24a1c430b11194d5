"""The page and the report, in real Chromium."""

import csv
import io
import itertools
import json
import os
import re
import signal
import subprocess

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.clients.terminal.test_terminal import PLANT
from tests.support.browser import answer, assert_accessible, decide, heading, tap
from tests.support.servers import ISPOT, ForkedServer, ispot

HOSTILE = '<img src=x onerror="document.title=1"> [red]\x1b[2J'


def link(server, path, text=PLANT):
    path.write_text(text)
    return ispot("share", path, "--server", server.url).stdout.strip()


@pytest.mark.parametrize(("width", "by_choices"), [(1280, False), (360, True)])
def test_a_whole_session(page, server, tmp_path, width, by_choices):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(link(server, tmp_path / "plant.toml"))
    heading(page)
    assert_accessible(page)
    if by_choices:
        assert tap(page, "Just pick A or B") == "Which do you prefer, A or B?"
    else:
        while "cut cost" not in heading(page):
            answer(page)
        expect(page.get_by_text("You now pay in waste")).to_be_visible()
    assert_accessible(page)
    assert decide(page) == pytest.approx(0.8, abs=0.03)
    expect(page.get_by_role("heading", name="What the next step would cost")).to_be_visible()
    assert_accessible(page)


def test_steering_by_touch_on_a_phone(page, server, tmp_path):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(link(server, tmp_path / "plant.toml"))
    slider = page.get_by_role("slider", name="Limit on cost")
    slider.tap(position={"x": 0.64 * (slider.bounding_box()["width"] - 18) + 9, "y": 22})
    expect(page.get_by_role("button", name="Lift the limit on cost")).to_be_visible()
    expect(page.get_by_label("cost at most")).to_have_value("36")
    page.get_by_label("waste at most").fill("5")
    tap(page, "Set the limit on waste")
    expect(page.locator("#alert")).to_contain_text("waste can reach 16")
    assert decide(page) == pytest.approx(0.6, abs=0.001)
    page.get_by_text("Change this decision").tap()
    tap(page, "Lift the limit on cost")
    assert decide(page) == pytest.approx(0.8, abs=0.03)
    page.get_by_text("Change this decision").tap()
    assert not tap(page, "Ask me more").startswith("Take")
    page.get_by_text("Your answers (").tap()
    page.get_by_text("Change", exact=True).first.tap()
    page.get_by_label("New answer to question 1", exact=True).fill("0")
    tap(page, "Save")
    expect(page.locator(".answers strong").first).to_have_text("nothing")
    assert tap(page, "Show me some options").startswith("Which of these")
    assert_accessible(page)
    option = page.locator(".choices button").last
    cost = re.search(r"[\d.]+ \$", option.inner_text())[0]
    option.tap()
    heading(page)
    expect(page.locator(".gauge .figure").first).to_have_text(cost)


def test_a_point_of_the_chart_can_be_taken(page, server, tmp_path):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(link(server, tmp_path / "plant.toml"))
    heading(page)
    page.locator("#inspect .mark.front circle").first.tap(force=True)
    expect(page.locator("#readout")).to_contain_text("Cost 0 $, waste 100 t")
    tap(page, "Make this the current point")
    assert tap(page, "Accept") == "Take the plan with cost 0 $ and waste 100 t."


def test_reload_undo_and_a_second_window(page, server, tmp_path):
    page.goto(link(server, tmp_path / "plant.toml"))
    heading(page)
    page.keyboard.type("1,500\n")
    expect(page.get_by_text("could be 1.5 or 1500")).to_be_visible()
    page.get_by_role("textbox").first.fill("0,04k")
    page.keyboard.press("Enter")
    second = heading(page)
    page.reload()
    assert heading(page) == second
    expect(page.locator(".answers strong")).to_have_text("40 $")
    assert tap(page, "Undo").startswith("To cut waste")
    other = page.context.new_page()
    other.goto(page.url)
    tap(other, "Accept")
    answer(page)
    expect(page.get_by_text("gone on in another window")).to_be_visible()
    expect(page.get_by_text("You accepted this point")).to_be_visible()
    expect(page.get_by_role("button", name="Undo")).to_be_hidden()


def test_a_link_to_look_follows_the_session_and_cannot_touch_it(page, server):
    client = server.client()
    client.start()
    page.goto(f"{server.address}/#{client.started['session_id']}.{client.started['token']}")
    page.get_by_text("Share", exact=True).click()
    look = page.get_by_role("link", name="A link to look").get_attribute("href")
    page.goto("about:blank")
    page.goto(f"{server.address}/{look}")
    expect(page.get_by_role("button", name="Answer")).to_be_disabled()
    assert client.started["token"] not in page.content()
    session, token = look[1:].split(".")
    accept = {"type": "accept", "request_id": "q1"}
    assert server.http("POST", f"/v1/sessions/{session}/answers", accept, token=token)[0] == 403
    assert server.http("DELETE", f"/v1/sessions/{session}", token=token)[0] == 403
    assert server.client().resume({"session_id": session, "token": token})["code"] == "forbidden"
    assert client.command("accept")["reason"] == "accepted"
    with page.expect_download() as download:
        page.get_by_role("button", name="Plan (xlsx)").click()
    assert openpyxl.load_workbook(io.BytesIO(download.value.path().read_bytes())).sheetnames == [
        "decision",
        "objectives",
    ]


def test_an_answer_given_while_the_server_is_away_counts(page, tmp_path):
    with ForkedServer(f"sqlite:///{tmp_path / 'sessions.db'}") as server:
        page.goto(link(server, tmp_path / "plant.toml"))
        heading(page)
        server.kill()
        answer(page)
        server.start()
        expect(page.locator(".answers strong")).to_have_text("40 $")


def test_no_labels_collide_on_a_phone_with_six_objectives(page, server, tmp_path):
    objectives = (
        f'f{k} = {{ minimize = "1e4*(x - {k})^2", label = "A rather long objective {k}" }}' for k in range(6)
    )
    page.set_viewport_size({"width": 320, "height": 600})
    page.goto(
        link(server, tmp_path / "six.toml", "\n".join(["[variables]\nx = {}\n[objectives]", *objectives]))
    )
    heading(page)
    boxes = [label.bounding_box() for label in page.locator("#inspect text").all()]
    assert len(boxes) == 18
    assert all(box["x"] >= 0 and box["x"] + box["width"] <= 320 for box in boxes)
    for a, b in itertools.combinations(boxes, 2):
        assert any(
            a[at] + a[size] <= b[at] or b[at] + b[size] <= a[at]
            for at, size in (("x", "width"), ("y", "height"))
        )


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
    expect(page.locator("h2").first).to_have_text(result["summary"])
    facts = page.locator(".facts").inner_text()
    assert all(
        words in facts for words in ("UTC", "simulated decision maker", "plant.toml (SHA-256", "Very sure")
    )
    expect(page.locator("details", has_text="Every question").locator("li")).to_have_count(
        result["questions"]
    )
    assert_accessible(page)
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


@pytest.mark.parametrize("name", ["town-projects", "battery", "shipping"])
def test_the_report_comes_from_the_page_and_prints_on_two_pages(page, server, name, tmp_path):
    client = server.client()
    client.start(name, questions="choices")
    while (last := client.command("answer_improvement", prefer="current"))["type"] == "confirm_improvement":
        pass
    if last["type"] == "request_choice":
        client.command("answer_choice", choice=last["default"])
    page.goto(f"{server.address}/#{client.started['session_id']}.{client.started['token']}")
    page.get_by_label("Your name").fill("<b>The board</b>")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the report").click()
    download.value.save_as(tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator(".facts")).to_contain_text("<b>The board</b>")
    expect(page.get_by_role("heading", name="Alternatives turned down")).to_be_visible()
    assert 1 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 2
