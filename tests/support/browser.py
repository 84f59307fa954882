"""The system's Chromium, driven by Playwright."""

import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

_PATIENCE_MS = 60_000

expect.set_options(timeout=_PATIENCE_MS)


@pytest.fixture(scope="module")  # not wider: Playwright keeps an event loop running in the test's thread
def chromium():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if found is None:
        pytest.skip("needs Chromium: apt-get install chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found)
        yield browser
        browser.close()


@pytest.fixture
def page(chromium):
    """Fails the test if a script throws, opens a dialog, breaks the page's policy or asks another host for anything.

    The browser's own zone is far from that of any series, so a time shown in it is noticed.
    """
    context = chromium.new_context(viewport={"width": 1280, "height": 900}, timezone_id="Pacific/Honolulu")
    context.set_default_timeout(_PATIENCE_MS)
    page, faults = context.new_page(), []

    def is_elsewhere(url):
        return not url.startswith(("http://127.0.0.1:", "file:", "data:"))

    context.route(is_elsewhere, lambda route: (faults.append(route.request.url), route.abort()))
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: (faults.append(f"dialog: {dialog.message}"), dialog.dismiss()))
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    yield page
    context.close()
    assert faults == []


def traces(chart):
    """What a Plotly chart has drawn, by each trace's name."""
    expect(chart.locator(".main-svg").first).to_be_visible()
    return {trace["name"]: trace for trace in chart.evaluate("chart => chart.data") if trace.get("name")}


def scrolls_sideways(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")


def labels(chart):
    """The words that a Plotly chart has written on itself."""
    return chart.locator(".annotation-text")


def refresh(page):
    """Have a page of the console ask the daemon now, as it does when its tab is looked at again."""
    with page.expect_response(re.compile(r"/api/(fleet|series)\?")):
        page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
