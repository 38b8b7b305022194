import shutil
from contextlib import contextmanager

import pytest

from tests.support.showcase import own_db, published_db  # noqa: F401 (fixtures)

#: Chromium's own guard: it resolves no name, and reaches only this machine.
_OFFLINE = [
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]


# Not for the session: Playwright keeps an event loop running in this thread.
@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("there is no chromium on PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_OFFLINE)


@pytest.fixture
def page(browser):
    """A tab whose uncaught errors, and breaches of the content policy, fail the test."""
    faults = []
    with _tab(browser) as tab:
        tab.on("pageerror", lambda error: faults.append(error.stack))
        tab.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        yield tab
    assert faults == []


@contextmanager
def _tab(browser):
    # A time zone far from Moscow's, which must change nothing.
    context = browser.new_context(viewport={"width": 1400, "height": 900}, timezone_id="America/Los_Angeles")
    context.set_default_timeout(60_000)
    try:
        yield context.new_page()
    finally:
        context.close()
