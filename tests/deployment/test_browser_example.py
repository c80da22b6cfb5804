"""The browser example in docs/integration.md, run in Chromium against a deployed Doorward."""

import pytest
from playwright.sync_api import Error

from tests.deployment.parts import newcomer
from tests.support.browser import watched_page
from tests.support.clients import PASSWORD


@pytest.fixture
def page(browser):
    with watched_page(browser, ignore_https_errors=True) as watched:
        yield watched


def run(page, expression, argument=None):
    start = 'const { session, loadNotes } = await import("/app.js")'
    return page.evaluate(f"async (argument) => {{ {start}; return {expression}; }}", argument)


def sign_in(page, origin, person, password=PASSWORD):
    page.goto(origin)
    return run(page, "session.signIn(...argument)", [person.user["email"], password])


def replace_token(page, nginx):
    """Refresh the session as another tab would. With no grace period, the page's own token stops working."""
    refresh = "fetch(argument, { method: 'POST', credentials: 'include' }).then((reply) => reply.status)"
    assert run(page, refresh, f"{nginx.url}/api/auth/refresh") == 200


def record_refreshes(page):
    statuses = []
    page.on("response", lambda reply: reply.url.endswith("/refresh") and statuses.append(reply.status))
    return statuses


@pytest.mark.parametrize("place", ["nginx", "other_origin"])
def test_a_session_outlives_its_token_and_a_reload(installation, nginx, page, place):
    origin, ann = getattr(installation, place).url, newcomer(nginx)
    assert sign_in(page, origin, ann, "a wrong password")["code"] == "invalid_credentials"
    assert run(page, "loadNotes()") is None
    assert sign_in(page, origin, ann)["user"]["id"] == ann.id

    replace_token(page, nginx)
    refreshes = record_refreshes(page)
    together = "Promise.all(argument.map(async (url) => (await session.request(url)).status))"
    assert run(page, together, ["/api/notes", f"{nginx.url}/api/auth/me"] * 4) == [200] * 8
    assert refreshes == [200]

    page.reload()
    assert run(page, "loadNotes()")["user_id"] == ann.id
    run(page, "session.signOut()")
    assert run(page, "loadNotes()") is None
    page.reload()
    assert run(page, "loadNotes()") is None


def test_a_listed_origin_may_add_headers_of_its_own(installation, nginx, page):
    # While it intercepts requests, Playwright answers every preflight itself.
    page.context.unroute_all()
    sign_in(page, installation.other_origin.url, newcomer(nginx))
    headers = "{ 'X-Requested-With': 'XMLHttpRequest', 'Sentry-Trace': '1' }"
    status = f"(await session.request(argument, {{ headers: {headers} }})).status"
    assert run(page, status, f"{nginx.url}/api/auth/me") == 200


def test_signing_out_ends_a_session_whose_token_can_no_longer_be_refreshed(nginx, page):
    ann = newcomer(nginx)
    sign_in(page, nginx.url, ann)
    for route in ("logout", "refresh"):
        page.route(f"**/{route}", lambda route: route.fulfill(status=401), times=1)
    run(page, "session.signOut()")
    page.reload()
    assert run(page, "loadNotes()") is None


def test_a_failed_refresh_signs_nobody_out(nginx, page):
    ann = newcomer(nginx)
    sign_in(page, nginx.url, ann)
    replace_token(page, nginx)
    page.route("**/refresh", lambda route: route.fulfill(status=503), times=1)
    with pytest.raises(Error, match="not available"):
        run(page, "loadNotes()")
    assert run(page, "loadNotes()")["user_id"] == ann.id


def test_another_site_has_no_cookie_and_an_unlisted_origin_has_nothing(installation, nginx, page):
    ann = newcomer(nginx)
    sign_in(page, f"https://127.0.0.1:{installation.other_origin.port}", ann)
    assert run(page, "loadNotes()")["user_id"] == ann.id
    page.reload()
    assert run(page, "loadNotes()") is None

    with pytest.raises(Error, match="Failed to fetch"):
        sign_in(page, f"https://127.0.0.1:{nginx.port}", ann)
