"""Whole sign-ins through npm's oidc-provider, which checks our side of the protocol."""

import re

from playwright.sync_api import expect

from tests.sso.conftest import SETTINGS, Sso
from tests.support.clients import Client, data
from tests.support.oidc import connection_to, real_provider


def redirect_uri(sso):
    return data(sso.admin.get("/auth/organization/sso"))["redirect_uri"]


def visit_provider(url, login):
    """Sign in and consent, or cancel if there is no login. Returns the callback's URL."""
    with Client(base_url=re.match("http://[^/]+", url)[0]) as visitor:
        while "/callback?" not in url:
            response = visitor.get(url)
            if not response.is_redirect:
                prompt = re.search(r'name="prompt" value="(\w+)"', response.text)[1]
                form = {"prompt": prompt, "login": login, "password": "any"}
                response = visitor.post(url, data=form) if login else visitor.get(f"{url}/abort")
            url = response.headers["Location"]
    return url


def test_signing_in_cancelling_and_a_wrong_secret(sso):
    def sign_in(login):
        return sso.returned(browser, browser.get(visit_provider(sso.begin(browser), login)))

    browser = sso.site.client()
    with real_provider(redirect_uri(sso)) as issuer:
        sso.connect(**connection_to(issuer), auto_provision=True)
        user = sso.exchange(browser, sign_in("zoe@example.com")).user
        assert (user["email"], user["first_name"], user["last_name"]) == ("zoe@example.com", "Zoë", "O'Brien")
        assert data(browser.me())["organization_id"] == sso.organization_id

        assert sign_in(None)["error"] == "access_denied"

        sso.connect(client_secret="outdated")
        assert sign_in("zoe@example.com")["error"] == "sso_failed"
        assert "invalid_client" in sso.reasons()[0]


def test_signing_in_with_a_browser_from_another_site(make_server, page):
    server = make_server(**SETTINGS).start()
    sso = Sso(server)
    with real_provider(redirect_uri(sso)) as issuer:
        sso.connect(**connection_to(issuer), auto_provision=True)

        page.goto(f"{server.url}/auth/sso/login?email=zoe@example.com")
        assert page.url.startswith("http://localhost:")
        expect(page.locator("[name=login]")).to_have_value("zoe@example.com")
        page.fill("[name=password]", "any")
        page.get_by_role("button", name="Sign-in").click()
        page.get_by_role("button", name="Continue").click()

        expect(page.get_by_role("heading")).to_have_text("Continue to Acme")
        token = page.locator("code").text_content()
        assert data(server.client().me(token=token))["email"] == "zoe@example.com"
