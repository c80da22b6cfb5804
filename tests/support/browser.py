"""Chromium through Playwright, with pages that fail a test on CSP violations and script errors."""

from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

from tests.support.programs import missing, require_program

# The limit only keeps a broken test from hanging.
TIMEOUT_MS = 15_000

# Chromium reads only the last --disable-features, so this repeats those of Playwright's that matter here.
_UNWANTED_FEATURES = (
    "AimEnabled,DestroyProfileOnBrowserClose,HttpsFirstBalancedModeAutoEnable,HttpsUpgrades,LensOverlay,"
    "MediaRouter,NetworkTimeServiceQuerying,OptimizationHints,PaintHolding,PreconnectToSearch,"
    "AvoidCorsURLLoaderRestartOnRedirect,AvoidUnnecessaryBeforeUnloadCheckSync,ThirdPartyStoragePartitioning,"
    # These load the address bar's own pages for every new profile.
    "InitialWebUI,PreloadTopChromeWebUI,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,WebUIOmniboxPopup"
)
_QUIET_FLAGS = (
    f"--disable-features={_UNWANTED_FEATURES}",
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
_AXE = Path(__file__).with_name("browser_tools") / "node_modules/axe-core/axe.min.js"
# axe-core would fetch the stylesheets again, which the CSP forbids on a page that another host shows.
_RUN_AXE = """async (options) => {
  const { violations } = await axe.run({ preload: false, resultTypes: ["violations"], ...options });
  return violations.flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.html}`));
}"""


@contextmanager
def chromium():
    """Launch Chromium. Meanwhile Playwright's event loop runs in this thread, so `asyncio.run` fails."""
    program = require_program("chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=TIMEOUT_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_QUIET_FLAGS)


@contextmanager
def watched_page(browser, *, expected_fault=None, **options):
    """Open a page in a fresh profile. Fail on a CSP violation, script error or request to another host.

    `expected_fault` is the start of the one such message that the test means to cause.
    """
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
        if options.get("java_script_enabled", True):
            page.evaluate("new Promise((resolve) => setTimeout(resolve))")
    assert len(faults) == bool(expected_fault), faults
    assert all(fault.startswith(expected_fault) for fault in faults), faults


def accessibility_faults(page, **options):
    """Run axe-core with these options, and return each violation as "rule: element"."""
    if not _AXE.is_file():
        missing("axe-core is not installed: install Node.js and npm, then run `make browser-tools`")
    # A script tag would need the page's CSP turned off.
    if not page.evaluate("'axe' in window"):
        page.evaluate(_AXE.read_text())
    return page.evaluate(_RUN_AXE, options)
