"""The browser cookie: how it is set and stored, what it opens, and when it stops working."""

import hashlib
from http.cookies import SimpleCookie

import pytest

from tests.browser_session.steps import (
    COOKIE,
    SSO_SETTINGS,
    check,
    connect_sso,
    post_sign_in,
    signed_in,
    sso_browser,
    user_let_in,
)
from tests.support.clients import PASSWORD, data, outcome
from tests.support.programs import eventually
from tests.support.routes import ROUTES
from tests.support.steps import CONFIRMED, accept, delete_account, invite, reset_password

HTTPS = {"PUBLIC_URL": "https://id.example.com"}
NEW_PASSWORD = "quince harbour at noon"


def browser_cookies(response):
    """The browser cookies that the response sets, by name."""
    headers = [each for each in response.headers.get_list("Set-Cookie") if COOKIE in each]
    return {name: morsel for header in headers for name, morsel in SimpleCookie(header).items()}


def state_of(site, browser):
    """The statuses of the account page and of `/forward`."""
    return browser.get("/auth/account", token=None).status_code, check(site, browser).status_code


SIGNED_IN, SIGNED_OUT, NOT_ALLOWED = (200, 200), (302, 401), (200, 403)


@pytest.mark.parametrize(
    ("settings", "name", "domain", "is_secure"),
    [
        pytest.param({}, COOKIE, "", False, id="http"),
        pytest.param(HTTPS, f"__Host-{COOKIE}", "", True, id="https"),
        pytest.param({**HTTPS, "COOKIE_DOMAIN": "example.com"}, COOKIE, "example.com", True, id="a domain"),
        pytest.param({"PUBLIC_URL": "https://example.com/api"}, f"__Host-{COOKIE}", "", True, id="a prefix"),
    ],
)
def test_the_cookie_is_set_and_cleared_with_the_same_attributes(make_site, settings, name, domain, is_secure):
    site = make_site(**settings)
    site.register()
    browser, pages = site.client(), f"{site.settings.public_url}/auth"
    [(set_name, cookie)] = browser_cookies(post_sign_in(browser, url=f"{pages}/sign-in")).items()
    assert set_name == name
    assert (cookie["domain"], cookie["path"], cookie["samesite"]) == (domain, "/", "Lax")
    assert (cookie["httponly"], bool(cookie["secure"])) == (True, is_secure)
    assert int(cookie["max-age"]) == site.settings.session_max_seconds
    assert browser.get(f"{pages}/account").status_code == 200

    cleared = browser_cookies(browser.post(f"{pages}/sign-out"))[name]
    assert (cleared.value, cleared["max-age"]) == ("", "0")
    assert all(cleared[each] == cookie[each] for each in ("domain", "path", "secure"))


def test_under_https_a_cookie_without_the_prefix_is_ignored(make_site):
    """A subdomain could have planted it."""
    site = make_site(**HTTPS)
    site.register()
    value = signed_in(site).cookies[f"__Host-{COOKIE}"]
    assert outcome(check(site, headers={"Cookie": f"__Host-{COOKIE}={value}"})) == 200
    assert outcome(check(site, headers={"Cookie": f"{COOKIE}={value}"})) == (401, "token_missing")


@pytest.mark.parametrize("header", ["{old}; {new}", "{new}; {old}"])
def test_a_cookie_from_before_a_change_of_domain_does_not_hide_the_new_one(make_site, header):
    before = make_site(**HTTPS, COOKIE_DOMAIN="id.example.com")
    after = make_site(**HTTPS, COOKIE_DOMAIN="example.com")
    after.member(before.register().organization_id)
    old, new = signed_in(before).cookies[COOKIE], signed_in(after, "bob@example.com").cookies[COOKIE]
    cookies = header.format(old=f"{COOKIE}={old}", new=f"{COOKIE}={new}")
    assert user_let_in(check(after, headers={"Cookie": cookies})) == "bob@example.com"


def test_only_its_digest_is_stored_and_the_digest_is_no_cookie(site, ann):
    value = signed_in(site).cookies[COOKIE]
    stored, digest = str(site.dump()), hashlib.sha256(value.encode()).hexdigest()
    assert digest in stored
    assert value not in stored
    assert outcome(check(site, headers={"Cookie": f"{COOKIE}={digest}"})) == (401, "session_revoked")


def test_it_is_never_logged(make_server):
    server = make_server(LOG_LEVEL="DEBUG").start()
    server.register()
    browser = signed_in(server)
    value = browser.cookies[COOKIE]
    assert state_of(server, browser) == SIGNED_IN
    browser.post("/auth/sign-out")
    eventually(lambda: "/auth/sign-out" in server.log())
    assert "/forward" in server.log()
    assert value not in server.log()


def test_its_session_is_listed_and_can_be_ended_from_the_list(site, ann):
    [own] = data(ann.get("/auth/sessions"))
    browser = signed_in(site)
    [listed] = [each for each in data(ann.get("/auth/sessions")) if each["id"] != own["id"]]
    assert (listed.keys(), listed["method"]) == (own.keys(), "password")
    assert outcome(ann.delete(f"/auth/sessions/{listed['id']}")) == 200
    assert state_of(site, browser) == SIGNED_OUT


def test_it_expires_when_idle(make_site, wait):
    site = make_site(SESSION_IDLE_SECONDS=3600)
    site.register()
    browser = signed_in(site)
    wait(minutes=61)
    assert state_of(site, browser) == SIGNED_OUT


@pytest.mark.parametrize(
    "use", [check, lambda _, browser: browser.get("/auth/account")], ids=["/forward", "a page"]
)
def test_use_keeps_it_alive_until_the_maximum(make_site, wait, use):
    site = make_site(SESSION_IDLE_SECONDS=3600, SESSION_MAX_SECONDS=3 * 3600)
    site.register()
    browser = signed_in(site)
    # The browser would drop the cookie at its Max-Age, but a thief would not.
    kept = {"Cookie": f"{COOKIE}={browser.cookies[COOKIE]}"}
    for _ in range(3):
        wait(minutes=50)
        assert use(site, browser).status_code == 200
    wait(minutes=31)
    assert check(site, headers=kept).status_code == 401


def member_url(bob):
    return f"/auth/organization/members/{bob.id}"


def log_out(site, ann, bob, browser):
    browser.refresh()
    browser.post("/auth/logout")


def deactivate_and_reactivate(site, ann, bob, browser):
    for active in (False, True):
        data(ann.put(member_url(bob), {"active": active}))


def remove_and_add_again(site, ann, bob, browser):
    ann.delete(member_url(bob))
    site.run("orgs", "add-member", ann.organization_id, "bob@example.com")


ENDINGS = {
    "logout with the session's token": (log_out, SIGNED_OUT),
    "ending other sessions": (lambda site, ann, bob, _: bob.delete("/auth/sessions"), SIGNED_OUT),
    "an admin's sign-out": (lambda site, ann, bob, _: ann.delete(f"{member_url(bob)}/sessions"), SIGNED_OUT),
    "the operator's sign-out": (
        lambda site, *_: site.run("users", "sign-out", "bob@example.com"),
        SIGNED_OUT,
    ),
    "disabling": (lambda site, *_: site.run("users", "disable", "bob@example.com"), SIGNED_OUT),
    "a password change": (
        lambda site, ann, bob, _: bob.put("/auth/password", {**CONFIRMED, "new_password": NEW_PASSWORD}),
        SIGNED_OUT,
    ),
    "a password reset": (lambda site, *_: reset_password(site, "bob@example.com", NEW_PASSWORD), SIGNED_OUT),
    "deleting the account": (lambda site, ann, bob, _: delete_account(bob), SIGNED_OUT),
    # No organization may keep someone from their own account.
    "removal": (lambda site, ann, bob, _: ann.delete(member_url(bob)), NOT_ALLOWED),
    "deactivation": (lambda site, ann, bob, _: ann.put(member_url(bob), {"active": False}), NOT_ALLOWED),
    "deleting the organization": (
        lambda site, ann, *_: site.run("orgs", "delete", ann.organization_id, "--yes"),
        NOT_ALLOWED,
    ),
    "deactivation, undone": (deactivate_and_reactivate, SIGNED_OUT),
    "removal, undone": (remove_and_add_again, SIGNED_OUT),
}


@pytest.mark.parametrize(("end", "state"), ENDINGS.values(), ids=ENDINGS)
def test_a_change_holds_from_the_next_request(site, ann, bob, end, state):
    browser = signed_in(site, "bob@example.com")
    assert state_of(site, browser) == SIGNED_IN
    end(site, ann, bob, browser)
    assert state_of(site, browser) == state


def test_changing_the_password_on_the_page_keeps_only_that_browser(site, ann):
    browser, other = signed_in(site), signed_in(site)
    browser.post("/auth/account/password", data={**CONFIRMED, "new_password": NEW_PASSWORD})
    assert (state_of(site, browser), state_of(site, other)) == (SIGNED_IN, SIGNED_OUT)


@pytest.mark.parametrize(
    "leave",
    [
        pytest.param(lambda browser: browser.post("/auth/sign-out", token=None), id="signing out"),
        pytest.param(post_sign_in, id="signing in again"),
        pytest.param(lambda browser: post_sign_in(browser, "bob@example.com"), id="signing in as another"),
    ],
)
def test_the_session_that_a_browser_leaves_is_ended(site, ann, bob, leave):
    browser = signed_in(site)
    held = {"Cookie": f"{COOKIE}={browser.cookies[COOKIE]}"}
    assert outcome(browser.refresh()) == 200
    assert leave(browser).status_code == 303
    assert outcome(check(site, headers=held)) == outcome(browser.me()) == (401, "session_revoked")
    assert outcome(ann.me()) == 200


def test_a_failed_sign_in_keeps_the_held_session(site, ann):
    browser = signed_in(site)
    assert post_sign_in(browser, "nobody@example.com").status_code == 422
    assert state_of(site, browser) == SIGNED_IN


def test_a_planted_value_is_not_taken_as_the_new_cookie(site, ann):
    """That would be session fixation."""
    browser = site.client(headers={"Cookie": f"{COOKIE}={'a' * 43}"})
    assert browser_cookies(post_sign_in(browser))[COOKIE].value != "a" * 43


@pytest.fixture(scope="module")
def shared_cookie(shared_site, shared_ann):
    value = signed_in(shared_site).cookies[COOKIE]
    assert outcome(check(shared_site, headers={"Cookie": f"{COOKIE}={value}"})) == 200
    return value


@pytest.mark.quick
@pytest.mark.parametrize(
    "route", [each for each in ROUTES if not each.contract.is_public or each.rule == "/auth/refresh"], ids=str
)
def test_it_opens_no_json_route(shared_site, shared_cookie, route):
    client = shared_site.client(headers={"Cookie": f"{COOKIE}={shared_cookie}"})
    assert outcome(client.request(route.method, route.path())) == (401, "token_missing")


def test_it_is_neither_a_token_nor_a_refresh_cookie(shared_site, shared_cookie):
    client = shared_site.client(headers={"Cookie": f"doorward_refresh={shared_cookie}"})
    assert outcome(client.get("/auth/verify", token=shared_cookie)) == (401, "token_invalid")
    assert outcome(client.refresh()) == (401, "session_revoked")


def test_it_does_not_stand_in_for_the_password_on_a_public_json_route(site, ann):
    link = site.link_token("verify-email")
    assert signed_in(site).post("/auth/verify-email", {"token": link}).is_client_error
    assert outcome(ann.post("/auth/verify-email", {"token": link})) == 200


API_SIGN_INS = {
    "register": lambda site, ann: site.client().register("cy@example.com"),
    "login": lambda site, ann: site.client().login(),
    "refresh": lambda site, ann: ann.refresh(token=None),
    "switch": lambda site, ann: ann.switch(ann.organization_id),
    "invitation": lambda site, ann: accept(
        site.client(), invite(site, ann), password=PASSWORD, first_name="Cy", last_name="Orr"
    ),
}


@pytest.mark.parametrize("sign_in", API_SIGN_INS.values(), ids=API_SIGN_INS)
def test_the_api_sets_no_cookie_but_the_refresh_cookie(site, ann, sign_in):
    response = sign_in(site, ann)
    assert response.is_success
    assert {each.partition("=")[0] for each in response.headers.get_list("Set-Cookie")} <= {
        "doorward_refresh"
    }
    assert site.sql("SELECT id FROM sessions WHERE browser_digest IS NOT NULL") == []


def test_a_token_gets_the_cookie_for_its_own_session(site, ann):
    assert state_of(site, ann) == SIGNED_OUT
    assert outcome(ann.post("/auth/browser-session")) == 200
    assert state_of(site, ann) == SIGNED_IN
    assert len(data(ann.get("/auth/sessions"))) == 1
    ann.post("/auth/logout")
    assert state_of(site, ann) == SIGNED_OUT


def test_asking_again_keeps_the_cookie_that_other_tabs_are_sending(site, ann):
    first, second = (browser_cookies(ann.post("/auth/browser-session"))[COOKIE].value for _ in range(2))
    assert first == second
    assert outcome(ann.me()) == 200


def test_a_session_has_one_cookie(site, ann):
    other = site.client()
    ann.post("/auth/browser-session")
    other.post("/auth/browser-session", token=ann.token)
    assert (state_of(site, ann), state_of(site, other)) == (SIGNED_OUT, SIGNED_IN)


def test_a_token_of_another_session_ends_the_held_one(site, ann, bob):
    ann.post("/auth/browser-session")
    ann.post("/auth/browser-session", token=bob.token)
    assert user_let_in(check(site, ann)) == "bob@example.com"
    assert outcome(ann.me()) == (401, "session_revoked")


def test_the_cookie_from_an_sso_token_is_confined_too(make_site, oidc):
    site = make_site(**SSO_SETTINGS)
    connect_sso(site, site.register(), oidc)
    browser = site.client()
    assert outcome(browser.post("/auth/browser-session", token=sso_browser(site, oidc).token)) == 200
    assert state_of(site, browser) == SIGNED_IN
    assert browser.get("/auth/account/password").status_code == 403
