"""Signing in through a real SAML provider."""

import httpx
import pytest
from onelogin.saml2.constants import OneLogin_Saml2_Constants as Saml
from playwright.sync_api import expect

from tests.sso.conftest import SETTINGS, Sso
from tests.support.clients import data, field_errors
from tests.support.simplesamlphp import CREDENTIALS, simplesamlphp


@pytest.fixture(scope="module")
def provider(tmp_path_factory):
    with simplesamlphp(tmp_path_factory.mktemp("simplesamlphp")) as running:
        yield running


def connect(sso, provider):
    connection = sso.connect(protocol="saml", metadata_url=provider.metadata_url, auto_provision=True)
    provider.trust(connection)
    return connection


@pytest.mark.parametrize(
    ("path", "cause"), [("/missing.xml", "status 404"), ("/resources/post.js", "well-formed")]
)
def test_a_metadata_url_that_gives_no_metadata_is_refused(shared_sso, provider, path, cause):
    refused = shared_sso.save(protocol="saml", metadata_url=provider.url + path)
    assert cause in str(field_errors(refused)["metadata_url"])


def test_sign_in_with_either_signature_and_by_the_app_tile(sso, provider):
    connection, carol = connect(sso, provider), sso.site.client()
    with httpx.Client(trust_env=False) as at_provider:

        def visit(url):
            action, fields = provider.visit(at_provider, url)
            return carol.post(action, data=fields)

        ids = set()
        for options in ({}, {"saml20.sign.response": False}, {"saml20.sign.assertion": False}):
            provider.trust(connection, options)
            ids.add(sso.exchange(carol, sso.returned(carol, visit(sso.begin(carol)))).id)
        assert (carol.user["email"], carol.user["last_name"]) == ("carol@example.com", "Núñez")

        restart = visit(provider.app_tile(connection)).headers["Location"]
        assert "/auth/sso/login?" in restart
        result = sso.returned(carol, visit(carol.get(restart).headers["Location"]))
        assert ids == {sso.exchange(carol, result).id}

        provider.trust(connection, {"signature.algorithm": Saml.RSA_SHA1})
        assert sso.returned(carol, visit(sso.begin(carol)))["error"] == "sso_failed"
        assert "rsa-sha1" in sso.reasons()[0]


def test_a_browser_signs_in_across_sites_and_then_by_the_app_tile(make_server, provider, page):
    sso = Sso(make_server(SSO_ALLOWED_HOSTS=SETTINGS["SSO_ALLOWED_HOSTS"]).start())
    connection = connect(sso, provider)
    visited = []
    page.on("request", lambda request: visited.append(request.url))

    page.goto(f"{sso.site.url}/auth/sso/login?email=carol@example.com")
    for name, value in CREDENTIALS.items():
        page.fill(f"[name={name}]", value)
    page.press("[name=password]", "Enter")
    expect(page.locator("main")).to_contain_text("carol@example.com")
    assert any("/finish?" in url for url in visited), "the cookie came with a cross-site POST"

    page.goto(provider.app_tile(connection), wait_until="commit")
    expect(page.locator("main")).to_contain_text("carol@example.com")
    assert visited.count(connection["acs_url"]) == 3
    members = data(sso.admin.get("/auth/organization/members"))
    assert {member["email"] for member in members} == {"ann@example.com", "carol@example.com"}
