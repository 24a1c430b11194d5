"""The result screen, past answers, and a session by keyboard on a phone, in real Chromium."""

import re
import tomllib

import pytest
from playwright.sync_api import expect

from tests.clients.terminal.test_terminal import PLANT
from tests.support.browser import assert_accessible, heading

PHONE = {"width": 360, "height": 640}
LONG = "Kraftfahrzeughaftpflichtversicherungsgesellschaft"
FLATS = {
    "tables": {
        "flats": {
            "name": ["Attic", "Barn", LONG],
            "rent": [500, 700, 1500],
            "area": [30, 80, 85],
            "noise": [60, 40, 40],
            "lift": [0, 1, 0],
        }
    },
    "variables": {"flat": {"one_of": "flats"}},
    "objectives": {
        "rent": {"minimize": "flat.rent", "unit": "$"},
        "area": {"maximize": "flat.area", "unit": "m2"},
        "noise": {"minimize": "flat.noise", "unit": "dB"},
        "lift": {"maximize": "flat.lift", "notation": "yes_no"},
    },
}
FOCUS = """() => {
  const node = document.activeElement, box = node.getBoundingClientRect();
  return {
    name: node.ariaLabel ?? node.labels?.[0]?.innerText ?? node.innerText,
    isLost: node === document.body,
    isSeen: getComputedStyle(node).outlineStyle !== "none" && box.bottom > 0 && box.top < innerHeight,
  };
}"""
SMALL_TARGETS = """[...document.querySelectorAll("main :is(a, button, input, summary)")]
  .filter((node) => node.checkVisibility() && Math.min(node.offsetWidth, node.offsetHeight) < 44)
  .map((node) => node.outerHTML)"""


class Session:
    def __init__(self, server, problem, **options):
        self.server = server
        opening = {"type": "start_session", "problem": problem, "options": options}
        started, *_, self.last = server.http("POST", "/v1/sessions", opening)[1]["messages"]
        self.path, self.token = f"/v1/sessions/{started['session_id']}", started["token"]
        self.link = f"{server.address}/#{started['session_id']}.{self.token}"

    def send(self, kind, **fields):
        message = {"type": kind, "request_id": self.last["request_id"]} | fields
        self.last = self.server.http("POST", f"{self.path}/answers", message, token=self.token)[1][
            "messages"
        ][-1]

    def get(self, route):
        return self.server.http("GET", f"{self.path}/{route}", token=self.token)[1]


def tab_to(page, name, key="Tab"):
    """Every stop on the way shows that it has the focus."""
    for _ in range(40):
        page.keyboard.press(key)
        focus = page.evaluate(FOCUS)
        assert focus["isSeen"], focus
        if focus["name"].startswith(name):
            return
    pytest.fail(f"The keyboard does not reach {name}.")


def press(page, name, key="Tab"):
    tab_to(page, name, key)
    page.keyboard.press("Enter")
    heading(page)
    assert not page.evaluate(FOCUS)["isLost"]


def assert_fits_a_phone(page):
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert page.evaluate(SMALL_TARGETS) == []


def unfold(page):
    page.evaluate("document.querySelectorAll('details').forEach((fold) => (fold.open = true))")


def cells(rows):
    return [
        [" ".join(text.split()) for text in row.locator("th, td").all_inner_texts()] for row in rows.all()
    ]


def decide_by_keyboard(page):
    """As someone who pays $4 for a tonne."""
    for _ in range(20):
        if (asked := heading(page)).startswith("Take the plan"):
            return float(page.get_by_role("row", name="Filter").get_by_role("cell").inner_text())
        assert_fits_a_phone(page)
        if asked.startswith("To cut"):
            page.keyboard.type("40\n" if "cut waste" in asked else "2.5\n")
        else:
            cost_a, cost_b, waste_a, waste_b = map(float, page.locator(".sides .figure").all_inner_texts())
            gain = cost_a - cost_b + 4 * (waste_a - waste_b)
            press(page, "About the same" if abs(gain) < 0.03 else "Prefer B" if gain > 0 else "Prefer A")
    pytest.fail("The session does not end.")


def test_a_whole_session_by_keyboard_on_a_phone(page, server):
    page.set_viewport_size(PHONE)
    page.goto(Session(server, tomllib.loads(PLANT)).link)
    assert decide_by_keyboard(page) == pytest.approx(0.8, abs=0.03)
    expect(page.locator("#sureness")).to_contain_text("sure: by the answers")
    for first in (".question", "#sureness", ".lead .primary"):
        expect(page.locator(first)).to_be_in_viewport(ratio=1)
    expect(page.locator("details[open]")).to_have_count(0)
    tab_to(page, "Your name")
    page.keyboard.type("The board")
    with page.expect_download() as download:
        press(page, "Download the report", "Shift+Tab")
    assert "The board" in download.value.path().read_text()

    press(page, "Change this decision")
    tab_to(page, "cost at most")
    page.keyboard.type("36\n")
    expect(page.get_by_label("Lift the limit on cost")).to_be_visible()
    expect(page.get_by_label("cost at most")).to_be_focused()
    press(page, "Lift the limit on cost")
    expect(page.get_by_role("slider", name="Limit on cost")).to_be_focused()


def test_an_amount_is_revised_where_it_stands(page, server):
    session = Session(server, tomllib.loads(PLANT))
    session.send("answer_mrs", rates=[4])
    session.send("accept")
    page.set_viewport_size(PHONE)
    page.goto(session.link)
    heading(page)
    press(page, "Your answers (1)")
    expect(page.locator(".trade")).to_have_text("Cut waste by 10 t = Cost 40 $ higher")
    press(page, "Change answer 1")
    tab_to(page, "New answer to question 1")
    page.keyboard.type("10\n")
    expect(page.get_by_text("Cost 10 $ higher")).to_be_visible()
    expect(page.locator("#alert")).not_to_be_empty()
    expect(page.get_by_label("Change answer 1")).to_be_focused()
    expect(page.get_by_label("Change answer 1")).to_be_in_viewport()
    page.keyboard.press("Enter")
    press(page, "Drop this answer")
    expect(page.locator(".trade")).to_have_count(0)


def test_a_comparison_is_shown_side_by_side_on_the_page_and_in_the_report(page, server):
    session = Session(server, "vans", questions="choices")
    a, b = session.last["current"], session.last["candidate"]
    session.send("answer_improvement", prefer="candidate")
    page.set_viewport_size(PHONE)
    page.emulate_media(color_scheme="dark")
    page.goto(session.link)
    heading(page)
    unfold(page)
    assert_fits_a_phone(page)
    assert_accessible(page)
    rows = page.locator(".answers tr")
    assert cells(rows)[0] == ["", f"A: {a['name']}", f"B: {b['name']} ✓ chosen"]
    assert cells(rows)[2] == ["Range (km)", *(f"{each['objectives']['range']:.0f}" for each in (a, b))]
    page.locator(".answers").get_by_role("button", name="A", exact=True).tap()
    expect(page.get_by_role("columnheader", name=f"A: {a['name']} ✓ chosen")).to_be_visible()
    shown = cells(rows)
    page.goto("about:blank")
    page.set_content(session.get("report"))
    unfold(page)
    assert cells(rows) == shown
    assert_fits_a_phone(page)
    assert_accessible(page)


def test_runners_up_have_a_column_for_each_objective(page, server):
    session = Session(server, FLATS)
    session.send("move_to", objectives={"rent": 700, "area": 80, "noise": 40, "lift": 1})
    session.send("accept")
    page.set_viewport_size(PHONE)
    with page.expect_response("**/view?explained"):
        page.goto(session.link)
    assert heading(page) == "Choose Barn."
    region = page.get_by_role("group", name="Shortlist")
    headers, chosen, *others = (row[:-1] for row in cells(region.locator("tr")))
    assert headers == ["Alternative", "Rent ($)", "Area (m2)", "Noise (dB)", "Lift"]
    assert chosen == ["1. Barn ✓ chosen", "700", "80", "40", "yes"]
    assert {re.sub(r"\d\. ", "", name): rest for name, *rest in others} == {
        "Attic": ["500 200 better", "30 50 worse", "60 20 worse", "no worse"],
        LONG: ["1500 800 worse", "85 5 better", "40 same", "no worse"],
    }
    assert region.get_by_role("rowheader").first.bounding_box()["width"] < PHONE["width"] / 2
    tab_to(page, "Shortlist")
    page.keyboard.press("ArrowRight")
    expect(region).not_to_have_js_property("scrollLeft", 0)
    unfold(page)
    assert_fits_a_phone(page)
    assert_accessible(page)
    page.emulate_media(color_scheme="dark")
    assert_accessible(page)


def test_a_number_in_the_decision_stays_on_one_line(page, server):
    session = Session(server, tomllib.loads(PLANT.replace("100*", "4e6*")))
    session.send("accept")
    page.goto(session.link)
    assert "cost 1 000 000 $" in heading(page)
    page.locator(".question").evaluate("(node) => (node.style.width = '3em')")
    assert page.locator(".question span").first.evaluate("(node) => node.getClientRects().length") == 1


def test_someone_who_looks_keeps_their_place_while_the_session_goes_on(page, server):
    session = Session(server, tomllib.loads(PLANT))
    session.send("answer_mrs", rates=[4])
    look = re.search(r'href="(#[^"]+)"', session.get("view")["html"])[1]
    page.clock.install()
    page.goto(f"{server.address}/{look}")
    heading(page)
    press(page, "The answers (1)")
    session.send("accept")
    page.clock.fast_forward(4000)
    expect(page.locator("#sureness strong")).to_be_visible()
    expect(page.locator(".trade")).to_be_visible()
    expect(page.get_by_text("The answers (1)")).to_be_focused()
    expect(page.get_by_text("Change")).to_have_count(0)
