"""Signing in through SimpleSAMLphp: the cases that `test_saml_real_providers.py` does not run on both."""

import pytest
from onelogin.saml2.constants import OneLogin_Saml2_Constants as Saml
from playwright.sync_api import expect

from tests.pages.sso_steps import at_simplesamlphp
from tests.sso.conftest import SETTINGS, Sso
from tests.sso.real_saml import Federation
from tests.support.browser import watched_page
from tests.support.clients import data, field_errors
from tests.support.saml import keys
from tests.support.simplesamlphp import simplesamlphp


@pytest.fixture(scope="module")
def provider(tmp_path_factory):
    with simplesamlphp(tmp_path_factory.mktemp("simplesamlphp")) as running:
        yield running


@pytest.fixture
def sso(unconnected_sso):
    """The tests share an organization, because setting one up takes longer than a sign-in."""
    return unconnected_sso


@pytest.fixture
def federation(sso, provider):
    provider.configure()
    return Federation(sso, provider)


@pytest.fixture
def served(make_server, provider):
    """Like `federation`, on a real server that a browser can reach."""
    provider.configure()
    return Federation(Sso(make_server(SSO_ALLOWED_HOSTS=SETTINGS["SSO_ALLOWED_HOSTS"]).start()), provider)


@pytest.mark.parametrize(
    ("path", "cause"), [("/missing.xml", "status 404"), ("/resources/post.js", "well-formed")]
)
def test_a_metadata_url_that_gives_no_metadata_is_refused(shared_sso, provider, path, cause):
    refused = shared_sso.save(protocol="saml", metadata_url=provider.url + path)
    assert cause in str(field_errors(refused)["metadata_url"])


def test_its_default_transient_name_id_leads_to_the_same_account_each_time(federation):
    federation.connect()
    assert federation.sign_in().id == federation.sign_in().id
    assert federation.sent("NameID")[0].get("Format") == Saml.NAMEID_TRANSIENT


def test_sha1_is_refused_with_a_reason(sso, federation, provider):
    provider.configure(sp_options={"signature.algorithm": Saml.RSA_SHA1})
    federation.connect()
    assert federation.error() == "sso_failed"
    assert "rsa-sha1" in sso.reasons()[0]


@pytest.mark.parametrize("encrypts", [False, True], ids=["in a plain assertion", "in an encrypted one"])
def test_an_encrypted_name_id_is_the_subject(sso, federation, provider, encrypts):
    name_id = {"NameIDFormat": Saml.NAMEID_PERSISTENT, "simplesaml.nameidattribute": "uid"}
    provider.configure(encrypts=encrypts, sp_options={**name_id, "nameid.encryption": True})
    federation.connect()
    carol = federation.sign_in()
    assert federation.sent("EncryptedAssertion" if encrypts else "EncryptedID")
    assert sso.site.sql("SELECT sso_subject FROM memberships WHERE user_id = :id", id=carol.id) == [
        ("carol",)
    ]


def test_it_demands_signed_requests_once_our_metadata_promises_them(sso, federation, provider):
    federation.connect(sign_requests=True)
    carol = sso.site.client()
    url, _ = federation.begin(carol)
    with pytest.raises(AssertionError, match=provider.UNSIGNED):
        federation.visit(carol, url.partition("&SigAlg=")[0])
    assert "code" in sso.returned(carol, federation.visit(carol, url))


@pytest.mark.parametrize("encrypts", [False, True], ids=["plain", "encrypted"])
def test_the_app_tile_restarts_the_sign_in(sso, federation, provider, encrypts):
    provider.configure(encrypts=encrypts)
    connection, carol = federation.connect(), sso.site.client()
    restart = federation.visit(carol, provider.app_tile(connection))
    assert "/auth/sso/login?" in restart.headers["Location"]
    result = sso.returned(carol, federation.follow(carol, restart))
    assert sso.exchange(carol, result).user["email"] == "carol@example.com"


def save_app_tile_as_sso_url(federation):
    provider = federation.provider
    tile = provider.app_tile(data(federation.sso.admin.get("/auth/organization/sso")))
    return federation.connect(entity_id=provider.metadata_url, sso_url=tile, certificate=keys().certificate)


def test_the_app_tile_saved_as_the_sso_url_is_explained_at_once(sso, federation):
    """SimpleSAMLphp's tile ignores our request but returns its RelayState, which identifies the attempt."""
    save_app_tile_as_sso_url(federation)
    assert federation.error() == "sso_failed"
    assert "tile" in sso.reasons()[0]


def test_a_saved_app_tile_that_drops_the_relay_state_restarts_once_and_then_explains(sso, federation):
    tile = save_app_tile_as_sso_url(federation)["sso_url"]
    carol, failures = sso.site.client(), sso.failure_count()
    federation.begin(carol)
    # Visiting the bare link plays a provider whose tile ignores all that we add to it.
    restart = federation.visit(carol, tile).headers["Location"]
    assert "/auth/sso/login?" in restart
    assert carol.get(restart).headers["Location"].startswith(tile)
    assert sso.returned(carol, federation.visit(carol, tile))["error"] == "sso_failed"
    assert sso.failure_count() == failures + 1
    assert "tile" in sso.reasons()[0]


def test_a_browser_signs_in_across_sites_and_then_by_the_app_tile(served, provider, page):
    sso, connection = served.sso, served.connect()
    visited = []
    page.on("request", lambda request: visited.append(request.url))

    page.goto(f"{sso.site.url}/auth/sso/login?email=carol@example.com")
    at_simplesamlphp(page)
    expect(page.locator("main")).to_contain_text("carol@example.com")
    assert any("/finish?" in url for url in visited), "the cookie came with a cross-site POST"

    page.goto(provider.app_tile(connection), wait_until="commit")
    expect(page.locator("main")).to_contain_text("carol@example.com")
    assert visited.count(connection["acs_url"]) == 3
    members = data(sso.admin.get("/auth/organization/members"))
    assert {member["email"] for member in members} == {"ann@example.com", "carol@example.com"}


@pytest.mark.parametrize("has_script", [True, False], ids=["scripts on", "scripts off"])
def test_a_browser_posts_a_signed_request_across_sites(served, provider, browser, has_script):
    provider.configure(bindings=["post"], wants_signed_requests=True, encrypts=True)
    connection = served.connect()
    with watched_page(browser, java_script_enabled=has_script) as page:
        requests = []
        page.on("request", lambda request: requests.append((request.method, request.url)))
        page.goto(f"{served.sso.site.url}/auth/sso/login?email=carol@example.com", wait_until="commit")
        if not has_script:
            page.get_by_role("button").click()
        at_simplesamlphp(page)
        if not has_script:
            # The page has a second "Submit" button, an <input>, until its stylesheet loads and hides it.
            page.locator("button", has_text="Submit").click()
        expect(page.locator("main")).to_contain_text("carol@example.com")
    assert requests.count(("POST", connection["sso_url"])) == 1
