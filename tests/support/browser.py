"""Chromium through Playwright, with pages that fail a test on CSP violations and script errors."""

from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

from tests.support.programs import require_program

# The limit only keeps a broken test from hanging.
TIMEOUT_MS = 15_000

_QUIET_FLAGS = (
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
_REPORT_VIOLATIONS = """
addEventListener("securitypolicyviolation", (event) =>
  reportError(new Error(`${event.effectiveDirective} blocked ${event.blockedURI}`)));
"""


@contextmanager
def chromium():
    """Launch Chromium. Meanwhile Playwright's event loop runs in this thread, so `asyncio.run` fails."""
    program = require_program("chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=TIMEOUT_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_QUIET_FLAGS)


@contextmanager
def watched_page(browser, **options):
    """Open a page in a fresh profile. Fail on a CSP violation, script error or request to another host."""
    faults = []

    def refuse(route):
        faults.append(f"request to {route.request.url}")
        route.abort()

    with browser.new_context(**options) as context:
        context.set_default_timeout(TIMEOUT_MS)
        context.add_init_script(_REPORT_VIOLATIONS)
        context.on("weberror", lambda failure: faults.append(failure.error.message))
        context.route(lambda url: urlsplit(url).hostname not in {"127.0.0.1", "localhost"}, refuse)
        page = context.new_page()
        yield page
        # Playwright delivers events only during a call to the browser, so make one to collect the last.
        page.evaluate("new Promise((resolve) => setTimeout(resolve))")
    assert not faults, faults
