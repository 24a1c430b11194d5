"""Using the page as a person would."""

from contextlib import contextmanager

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

expect.set_options(timeout=30_000)


@contextmanager
def new_page(browser):
    """In a profile of its own. A script's error, or a breach of the page's policy, fails the test."""
    with browser.new_context(has_touch=True) as context:
        faults = []
        context.on("weberror", lambda error: faults.append(error.error))
        context.on(
            "console",
            lambda message: "Content Security Policy" in message.text and faults.append(message.text),
        )
        yield context.new_page()
        assert not faults


def upload(page, files):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Choose files").click()
    chooser.value.set_files(
        [{"name": name, "mimeType": "text/plain", "buffer": text.encode()} for name, text in files.items()]
    )


def downloaded(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    return download.value.path().read_text()


def heading(page):
    return page.locator("main[aria-busy=false] .question:visible").inner_text()


def tap(page, name):
    heading(page)
    page.get_by_role("button", name=name).first.tap()
    return heading(page)


def answer(page, price=4):
    """As someone who pays `price` for a tonne of PLANT's waste, by keyboard alone."""
    if heading(page).startswith("To cut"):
        page.keyboard.type(f"{10 * price if 'cut waste' in heading(page) else 10 / price:g}")
    else:
        cost_a, cost_b, waste_a, waste_b = map(float, page.locator(".sides .figure").all_inner_texts())
        gain = cost_a - cost_b + price * (waste_a - waste_b)
        for _ in range(3 if abs(gain) < 0.03 else 2 if gain > 0 else 1):
            page.keyboard.press("Tab")
    page.keyboard.press("Enter")


def decide(page, price=4):
    for _ in range(20):
        if heading(page).startswith("Take the plan"):
            break
        page.locator(".parts input:visible, .sides:not(.small) thead").first.tap()
        if not heading(page).startswith("To cut"):
            page.locator(".question").focus()
        assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
        answer(page, price)
    return float(page.locator(".part").get_by_role("row", name="Filter").get_by_role("cell").inner_text())


def assert_accessible(page):
    found = Axe().run(page)
    assert not found.violations_count, found.generate_report()
