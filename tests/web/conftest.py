import pytest
from playwright.sync_api import sync_playwright

from tests.support.browser import new_page


@pytest.fixture(scope="module")
def browser(program):
    flags = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--no-proxy-server",
    ]
    # The shell draws no window around each page, which halves its work.
    path = program("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def page(browser):
    with new_page(browser) as opened:
        yield opened
