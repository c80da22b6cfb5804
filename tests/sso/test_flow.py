"""The parts of a sign-in that both protocols share: discovery, redirects, the attempt and the code."""

import json
import re
import socket
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from unittest.mock import ANY
from urllib.parse import urlsplit

import pytest

from app.accounts.one_time_tokens import Purpose, read_one_time_token
from app.core.secrets import digest, unseal
from tests.sso.conftest import APP, SETTINGS, Sso
from tests.support.clients import data, field_errors, outcome
from tests.support.oidc import query_of
from tests.support.statements import recorded_statements

ANN = {"sub": "ann", "email": "ann@example.com"}


@pytest.fixture
def sso(sso, oidc):
    sso.connect(**oidc.connection)
    return sso


@pytest.fixture
def shared_acme(unconnected_sso, oidc):
    unconnected_sso.connect(**oidc.connection)
    return unconnected_sso


def discover(sso, email):
    return data(sso.site.client().post("/auth/sso/discover", {"email": email}))


def test_discovery_goes_by_the_verified_domain_alone(shared_acme, oidc):
    ann = discover(shared_acme, "ann@example.com")
    assert discover(shared_acme, "ann@elsewhere.example") == {
        "sso": False,
        "enforced": False,
        "login_url": None,
    }
    assert discover(shared_acme, "Nobody@Example.com") == ann
    assert shared_acme.site.client().get(ann["login_url"]).headers["Location"].startswith(oidc.issuer)


def test_a_sign_in_can_begin_with_an_email_address_under_the_api_prefix(shared_acme, oidc):
    response = shared_acme.site.client().get("/api/auth/sso/login?email=ann@example.com")
    assert response.headers["Location"].startswith(oidc.issuer)


@pytest.mark.parametrize(
    "uri", [f"{APP}/", f"{APP}?next=x", f"{APP}.evil.example", APP.upper(), "//evil.example"]
)
def test_the_redirect_uri_must_match_exactly(shared_acme, uri):
    params = {"organization_id": shared_acme.organization_id, "redirect_uri": uri}
    response = shared_acme.site.client().get("/auth/sso/login", params=params)
    assert list(field_errors(response)) == ["redirect_uri"]


def test_a_sign_in_needs_an_email_address_or_an_organization(shared_acme):
    assert list(field_errors(shared_acme.site.client().get("/auth/sso/login"))) == ["email"]


def test_an_unknown_organization_is_reported_to_the_application(shared_acme):
    browser = shared_acme.site.client()
    unknown = browser.get(
        "/auth/sso/login", params={"organization_id": 2**62, "redirect_uri": APP, "state": "a&b"}
    )
    result = shared_acme.returned(browser, unknown)
    assert result.items() >= {"error": "sso_not_configured", "state": "a&b"}.items()


def test_an_attempt_is_stored_under_the_keys_that_earlier_releases_use(site, sso):
    browser = site.client()
    request = query_of(sso.begin(browser))
    with site.app.app_context():
        sealed = read_one_time_token(request["state"], Purpose.SSO_ATTEMPT).details["sealed"]
        stored = json.loads(unseal(sealed))
    [cookie] = {cookie.value for cookie in browser.cookies.jar}
    [(connection_id,)] = site.sql("SELECT id FROM sso_connections")
    assert stored == {
        "handle": request["state"],
        "organization_id": sso.organization_id,
        "connection_id": connection_id,
        "destination": [APP, "app-state", None, False],
        "browser": digest(cookie),
        "kept": {"nonce": request["nonce"], "verifier": ANY},
        "started_by": None,
        "is_test": False,
        "is_reauthentication": False,
        "fingerprint": None,
        "must_authenticate_after": None,
    }


def test_it_finishes_once_on_any_worker_but_only_in_the_browser_that_began(make_site, site, sso, oidc):
    browser, stranger = site.client(), site.client()
    callback, other_tab = (oidc.answer(sso.begin(browser), **ANN) for _ in range(2))
    assert sso.returned(stranger, stranger.get(callback))["error"] == "sso_wrong_browser"

    on_another_worker = make_site(**SETTINGS).client(cookies=browser.cookies)
    result = sso.returned(browser, on_another_worker.get(callback))

    assert (set(result), result["state"]) == ({"code", "state"}, "app-state")
    assert outcome(browser.get(callback)) == (400, "sso_attempt_expired")
    assert "code" in sso.returned(browser, browser.get(other_tab))
    sso.exchange(browser, result)
    assert outcome(browser.post("/auth/sso/exchange", {"code": result["code"]})) == (400, "invalid_token")
    browser.me()
    with recorded_statements(site) as statements:
        assert data(browser.me())["id"] == sso.admin.id
    assert len(statements) == 1


def test_a_code_lasts_a_minute_and_an_attempt_ten(site, sso, oidc, wait):
    browser = site.client()
    result = sso.returned(browser, browser.get(oidc.answer(sso.begin(browser), **ANN)))
    slow = oidc.answer(sso.begin(browser), **ANN)
    wait(seconds=61)
    assert outcome(browser.post("/auth/sso/exchange", {"code": result["code"]})) == (400, "invalid_token")
    wait(minutes=9)
    assert outcome(browser.get(slow)) == (400, "sso_attempt_expired")


def test_an_answer_at_another_organizations_address_is_refused(site, sso, oidc):
    browser, other = site.client(), Sso(site, "eve@evil.example").organization_id
    callback = urlsplit(oidc.answer(sso.begin(browser), **ANN))
    response = browser.get(f"/auth/sso/oidc/{other}/callback?{callback.query}")
    assert sso.returned(browser, response)["error"] == "sso_failed"
    assert "another connection" in sso.reasons()[0]


def test_with_no_redirect_uri_a_page_shows_the_outcome(site, sso, oidc):
    sso.admin.put("/auth/organization", {"name": "<b>Acme</b>"})
    browser = site.client(headers={"Accept": "text/html,*/*;q=0.8"})
    refused = browser.get(oidc.answer(sso.begin(browser, redirect_uri=""), sub="cy", email="cy@example.com"))
    assert (refused.status_code, "Ask its admin for an invitation" in refused.text) == (403, True)

    page = browser.get(oidc.answer(sso.begin(browser, redirect_uri=""), **ANN))
    assert "You are signed in" in page.text
    assert "&lt;b&gt;Acme" in page.text
    assert outcome(browser.refresh()) == (401, "token_missing")
    assert data(browser.me(token=re.search(r"eyJ[\w.-]+", page.text)[0]))["id"] == sso.admin.id


def test_a_silent_provider_takes_only_its_own_admins_share_of_the_threads(site, sso, oidc):
    eve = Sso(site, "eve@evil.example")
    with socket.create_server(("127.0.0.1", 0)) as silent, ThreadPoolExecutor(2) as pool:
        save = partial(
            eve.save, **{**oidc.connection, "issuer": f"http://127.0.0.1:{silent.getsockname()[1]}"}
        )
        waiting = [pool.submit(save) for _ in range(2)]
        connections = [silent.accept()[0] for _ in waiting]

        assert outcome(save()) == (503, "service_unavailable")
        assert outcome(sso.save(**oidc.connection)) == 200

        for connection in connections:
            connection.close()
    assert all("issuer" in field_errors(future.result()) for future in waiting)


def test_a_failure_ends_the_attempt(site, sso, oidc):
    browser = site.client()
    callback = oidc.answer(sso.begin(browser), **ANN)
    assert sso.returned(browser, browser.get(callback.replace("code=", "code=x")))["error"] == "sso_failed"
    assert outcome(browser.get(callback)) == (400, "sso_attempt_expired")


def test_a_secret_that_can_no_longer_be_read_is_explained_to_the_admin(make_site, sso, oidc):
    browser = make_site(**SETTINGS, SECRET_KEY="another key" * 4).client()
    assert sso.returned(browser, browser.get(oidc.answer(sso.begin(browser), **ANN)))["error"] == "sso_failed"
    assert "Save it again" in sso.reasons()[0]
