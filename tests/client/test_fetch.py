"""The client's `fetch`: refreshing, repeating, outages, and which origins get the token."""

import pytest
from playwright.sync_api import Error

from tests.client.parts import Tab, identity

THROTTLED = {"success": False, "code": "rate_limited", "message": "Too many attempts."}
OUTAGES = {
    "503": (lambda route: route.fulfill(status=503), "not available"),
    "429": (lambda route: route.fulfill(status=429, json=THROTTLED), "Too many attempts"),
    "a proxy's 401": (lambda route: route.fulfill(status=401, body="<h1>Who are you?</h1>"), "not available"),
    "a captive portal": (lambda route: route.fulfill(body="<h1>Wi-Fi</h1>"), "not available"),
    "no network": (lambda route: route.abort(), "Failed to fetch"),
}


@pytest.mark.parametrize("place", ["nginx", "other"])
def test_a_session_outlives_its_token_and_a_reload(installation, tab, ann, place):
    tab.open(getattr(installation, place).url).sign_in(ann)
    tab.replace_token()
    refreshes = tab.record("/refresh")
    together = "Promise.all(argument.map(async (url) => (await auth.fetch(url)).status))"
    assert tab.run(together, ["/api/notes", f"{tab.doorward}/me"] * 4) == [200] * 8
    assert refreshes == [200]
    assert tab.run("changes") == [identity(ann)]

    assert tab.reload().status("/api/notes") == 200
    tab.call("signOut")
    assert tab.status("/api/notes") == 401
    assert tab.reload().status("/api/notes") == 401


def test_a_late_401_finds_the_refresh_done(anns_tab):
    anns_tab.replace_token()
    refreshes = anns_tab.record("/refresh")
    late = anns_tab.hold("**/backend", "auth.fetch('/backend')")
    assert anns_tab.status() == 200
    late.continue_()
    assert anns_tab.run("(await pending).status") == 200
    assert refreshes == [200]


def test_a_fetch_during_load_shares_its_refresh(anns_tab):
    refreshes = anns_tab.reload().record("/refresh")
    assert anns_tab.run("(await Promise.all([auth.load(), auth.fetch('/backend')]))[1].status") == 200
    assert refreshes == [200]


@pytest.mark.parametrize(
    "arguments",
    [
        "'/backend', { method: 'POST', body: 'a note' }",
        "new Request('/backend', { method: 'POST', body: 'a note' })",
        "new Request('/backend', { method: 'POST', body: 'a draft' }), { body: new Blob(['a note']) }",
        "new URL('/backend', location), { method: 'PUT', body: 'a note', headers: { Authorization: 'x' } }",
    ],
    ids=["string", "Request", "Request and init", "URL with its own Authorization"],
)
def test_a_body_is_sent_again(anns_tab, ann, received, arguments):
    anns_tab.replace_token()
    assert anns_tab.run(f"(await auth.fetch({arguments})).status") == 200
    assert received == [(None, "a note", True), (identity(ann), "a note", True)]


@pytest.mark.parametrize(("status", "attempts"), [(401, 2), (403, 1), (429, 1), (500, 1)])
def test_only_a_401_is_repeated_and_only_once(anns_tab, ann, received, status, attempts):
    assert anns_tab.status(f"/backend?status={status}") == status
    assert (len(received), anns_tab.identity()) == (attempts, identity(ann))


def test_a_request_can_be_aborted(anns_tab):
    anns_tab.hold(
        "**/backend", "auth.fetch('/backend', { signal: (window.control = new AbortController()).signal })"
    )
    assert anns_tab.run("(control.abort(), pending.catch((error) => error.name))") == "AbortError"


def test_signed_out_nothing_is_sent(tab, received):
    assert tab.run("auth.fetch('/backend').then(async (r) => [r.status, (await r.json()).code])") == [
        401,
        "token_missing",
    ]
    assert received == []


def test_a_session_ended_elsewhere_signs_the_tab_out(anns_tab, ann):
    assert ann.delete("/auth/sessions").is_success
    assert anns_tab.status() == 401
    assert anns_tab.run("changes") == [identity(ann), None]


def test_the_listener_hears_of_a_new_role_at_the_next_refresh(anns_tab, ann, globex):
    anns_tab.switch(globex)
    anns_tab.run("void auth.onChange((user) => (window.role = user.role))")
    assert globex.put(f"/auth/organization/members/{ann.id}", {"role": "admin"}).is_success
    anns_tab.replace_token()
    assert (anns_tab.status(), anns_tab.run("role")) == (200, "admin")


def test_a_listener_can_be_stopped(anns_tab, ann):
    anns_tab.run("stopListening()")
    anns_tab.call("signOut")
    assert anns_tab.run("changes") == [identity(ann)]


@pytest.mark.parametrize(("outage", "message"), OUTAGES.values(), ids=OUTAGES)
def test_a_failed_refresh_signs_nobody_out(anns_tab, ann, outage, message):
    anns_tab.replace_token()
    anns_tab.page.route("**/refresh", outage, times=1)
    with pytest.raises(Error, match=message):
        anns_tab.status()
    assert anns_tab.status() == 200
    assert anns_tab.run("changes") == [identity(ann)]


def test_a_refresh_that_never_ends_does_not_hold_up_later_calls(anns_tab, ann):
    anns_tab.run("void (AbortSignal.timeout = () => (window.limit = new AbortController()).signal)")
    anns_tab.hold("**/refresh", "auth.load().catch(() => 'gave up')")
    assert anns_tab.run("(limit.abort(), pending)") == "gave up"
    assert anns_tab.load() == identity(ann)


def test_an_origin_that_was_not_named_gets_no_request(installation, anns_tab, received):
    with pytest.raises(Error, match=f'add {installation.other.url} to "origins"'):
        anns_tab.status(f"{installation.other.url}/backend")
    assert received == []


def test_a_named_origin_gets_the_token(installation, tab, ann):
    tab.start(origins=[f"{installation.other.url}/"]).sign_in(ann)
    assert tab.status(f"{installation.other.url}/backend") == 200


def test_the_origins_of_packaged_apps_are_told_apart(tab):
    tab.start(origins=["capacitor://localhost"])
    assert tab.status("capacitor://localhost/notes") == 401
    with pytest.raises(Error, match="add tauri://localhost"):
        tab.status("tauri://localhost/notes")


def test_a_redirect_takes_the_token_to_no_other_origin(installation, anns_tab, received):
    assert anns_tab.status(f"/backend?redirect={installation.other.url}/backend") == 401
    assert {request.has_token for request in received} == {False}


def test_a_listed_origin_may_add_headers_of_its_own(installation, tab, ann):
    # While it intercepts requests, Playwright answers every preflight itself.
    tab.page.context.unroute_all()
    tab.open(installation.other.url).sign_in(ann)
    headers = {"X-Requested-With": "XMLHttpRequest", "Sentry-Trace": "1"}
    assert tab.status(f"{tab.doorward}/me", headers=headers) == 200


def test_another_site_has_the_token_but_no_cookie(installation, tab, ann):
    tab.open(f"https://127.0.0.1:{installation.other.port}").sign_in(ann)
    assert tab.load() == identity(ann)
    assert tab.status("/api/notes") == 200
    assert tab.reload().status("/api/notes") == 401


def test_an_unlisted_origin_cannot_import_the_client(installation, tab):
    with pytest.raises(Error, match="Failed to fetch dynamically imported module"):
        tab.open(f"https://127.0.0.1:{installation.nginx.port}")


def test_an_unlisted_origin_cannot_sign_in_with_its_own_copy(installation, page, ann):
    unlisted = f"https://127.0.0.1:{installation.nginx.port}"
    tab = Tab(page, unlisted).open(url=f"{installation.nginx.url}/auth")
    with pytest.raises(Error, match="Failed to fetch"):
        tab.sign_in(ann)


@pytest.mark.parametrize("url", ["/auth", "/api/auth/", "{doorward}/auth"])
def test_a_bundled_copy_is_told_where_doorward_is(installation, page, ann, url):
    nginx = installation.nginx
    with nginx.client() as visitor:
        (nginx.web_root / "client.js").write_text(visitor.get("/auth/client.js").text)
    tab = Tab(page, nginx.url, prefix="").open(url=url.format(doorward=nginx.url))
    assert tab.sign_in(ann)["code"] == "signed_in"
