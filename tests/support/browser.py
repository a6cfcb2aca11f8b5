"""Chromium, for the dashboard and the reports."""

import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def locale():
    return "en-GB"


@pytest.fixture
def page(browser, locale):
    """It fails the test on any error in `page.errors`, and any request that leaves this machine."""
    with browser.new_context(timezone_id="America/Chicago", locale=locale) as context:
        page, requested = context.new_page(), []
        page.set_default_timeout(60_000)
        page.errors = []
        page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
        page.on("pageerror", lambda error: page.errors.append(error.stack))
        page.on("request", lambda request: requested.append(request.url))
        yield page
        assert page.errors == []
        assert [
            url for url in requested if not re.match(r"(blob:)?http://127\.0\.0\.1:|data:|file:", url)
        ] == []
