import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def chromium():
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program)
        yield browser
        browser.close()


@pytest.fixture
def open_report(chromium, tmp_path):
    """Opens the page of a result or its folder. The test fails if it complains or fetches."""
    context = chromium.new_context(offline=True)
    context.set_default_timeout(120_000)
    complaints = []

    def open_page(result, width=1280):
        folder = result if isinstance(result, Path) else tmp_path
        if folder is tmp_path:
            result.write(folder)
        address = (folder / "report.html").as_uri()
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("request", lambda sent: sent.url == address or complaints.append(sent.url))
        page.goto(address)
        assert not complaints
        return page

    yield open_page
    context.close()
    assert not complaints
