"""A committee in real Chromium, with a browser profile for each person."""

import pytest
from playwright.sync_api import expect

from tests.clients.terminal.test_terminal import PLANT
from tests.support.browser import assert_accessible, decide, downloaded, heading, new_page, upload
from tests.support.servers import ForkedServer

KEY = "a" * 20
TREASURER = "<b>Treasurer</b>"


def invitation(organiser, name):
    return organiser.get_by_label(f"Invitation for {name}", exact=True).input_value()


def join(member, link):
    member.goto("about:blank")
    member.goto(link)
    member.get_by_role("button", name="Join as").click()
    heading(member)


def test_a_committee_from_a_file_to_the_report(page, browser, tmp_path):
    with (
        ForkedServer(f"sqlite:///{tmp_path / 'sessions.db'}", api_keys=KEY) as server,
        new_page(browser) as chair,
        new_page(browser) as treasurer,
    ):
        page.goto(server.address)
        page.get_by_label("API key").fill(KEY)
        page.keyboard.press("Enter")
        upload(page, {"plant.toml": PLANT})
        page.get_by_text("Decide as a committee").click()
        page.get_by_label("Who has a say?").fill(f"Chair\n{TREASURER}\n")
        page.get_by_role("button", name="Make the invitations").click()
        expect(page.get_by_text("0 of 2 have finished.")).to_be_visible()
        assert_accessible(page)
        links = {name: invitation(page, name) for name in ("Chair", TREASURER)}

        treasurer.goto(links["Chair"])  # a preview, which must not use it up
        expect(treasurer.get_by_role("button", name="Join as Chair")).to_be_visible()
        assert_accessible(treasurer)
        chair.set_viewport_size({"width": 360, "height": 700})
        join(chair, links["Chair"])
        treasurer.get_by_role("button", name="Join as Chair").click()
        expect(treasurer.locator("#alert")).to_contain_text("used")
        assert decide(chair, price=4) == pytest.approx(0.8, abs=0.03)
        chair.goto("about:blank")
        chair.goto(links["Chair"])
        assert heading(chair).startswith("Take the plan")

        page.get_by_role("button", name=f"New invitation for {TREASURER}").click()
        page.get_by_role("button", name="Issue it").click()
        expect(page.get_by_text("Issued anew once.")).to_be_visible()
        treasurer.goto("about:blank")
        treasurer.goto(links[TREASURER])
        expect(treasurer.locator("#alert")).to_contain_text("invitation")
        join(treasurer, invitation(page, TREASURER))
        assert decide(treasurer, price=0.25) == pytest.approx(0.2, abs=0.03)

        expect(page.get_by_text("2 of 2 have finished.")).to_be_visible()
        expect(page.get_by_text("provisional")).to_be_hidden()
        # The two mirror each other, so the compromise is halfway.
        assert float(
            page.locator(".part").get_by_role("row", name="Filter").get_by_role("cell").inner_text()
        ) == pytest.approx(0.5, abs=0.05)
        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert_accessible(page)
        report = downloaded(page, "Download the report")
        assert "issued anew" in report
        assert "&lt;b&gt;Treasurer" in report
        assert TREASURER not in report
        with page.expect_download() as plan:
            page.get_by_role("button", name="Plan (xlsx)").click()
        assert plan.value.path().read_bytes().startswith(b"PK")

        page.get_by_role("link", name="Your decisions").click()
        expect(page.locator(".entries li")).to_have_count(1)
        expect(page.locator(".entries li")).to_contain_text("A committee: 2 of 2 have finished.")
        chair.get_by_role("link", name="Your decisions").click()
        expect(chair.locator(".entries li")).to_contain_text("Take the plan")
