"""A visitor's whole way, in Chromium, into an application with no auth code behind real nginx."""

import json
import re
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from tests.deployment.guarded import echoing_backend
from tests.deployment.parts import IDENTITY, example
from tests.mfa.test_passkeys_in_chromium import BUILT_IN_AUTHENTICATOR, CREATE
from tests.pages.sso_steps import at_simplesamlphp
from tests.sso.conftest import Sso
from tests.support.authenticator import creation_options
from tests.support.browser import watched_page
from tests.support.clients import PASSWORD, data, outcome
from tests.support.nginx import Nginx
from tests.support.oidc import connection_to, real_provider
from tests.support.simplesamlphp import simplesamlphp

TARGET = "/notes/caf%C3%A9?q=a%26b+c&next=%2Fx%3Fy&q=2"
FIRST_MESSAGE = """() => new Promise((resolve, reject) => {
    const socket = new WebSocket(`wss://${location.host}/live`);
    socket.onmessage = (event) => { socket.close(); resolve(event.data); };
    socket.onerror = reject;
})"""


@pytest.fixture
def page(browser):
    with watched_page(browser, ignore_https_errors=True) as watched:
        yield watched


@pytest.fixture
def deploy(make_server, tmp_path):
    """A function that puts the documented application, open to Acme's members, and Doorward behind nginx."""
    with ExitStack() as stack:

        def make(name="localhost", **settings):
            nginx = Nginx(tmp_path / "nginx", name)
            server = make_server(
                PUBLIC_URL=f"{nginx.url}/api", SSO_ALLOWED_HOSTS="127.0.0.1, localhost", **settings
            )
            sso = Sso(server.start())
            acme = str(sso.organization_id)
            backend = stack.enter_context(echoing_backend())
            changes = {
                "127.0.0.1:5000": backend,
                "/_doorward/browser;": f"/_doorward/browser/organization/{acme};",
            }
            locations = example("application.conf", changes)
            wiki = example(
                "wiki.conf",
                {
                    "/etc/letsencrypt/live/wiki.example.com": nginx.folder,
                    "wiki.example.com": "wiki.example.localhost",
                    "127.0.0.1:5001": backend,
                    "/organization/1;": f"/organization/{acme};",
                },
            )
            http = wiki if "COOKIE_DOMAIN" in settings else ""
            stack.enter_context(nginx.start(server.port, locations=locations, http=http))
            return SimpleNamespace(url=nginx.url, server=server, sso=sso, acme=acme)

        yield make


def sign_in(page, email):
    page.fill("[name=email]", email)
    page.fill("[name=password]", PASSWORD)
    page.press("[name=password]", "Enter")


def expect_application(site, page, url, email):
    """The visitor is back at the URL, and the application knows who they are but has none of our cookies."""
    expect(page).to_have_url(url)
    seen = json.loads(page.inner_text("pre"))
    headers = dict(seen["headers"])
    assert url.endswith(seen["target"])
    assert [headers.get(name) for name in IDENTITY[1:]] == [email, "true", site.acme, "user", None, None]
    assert "doorward" not in headers.get("Cookie", "")


def expect_refusal_after_removal(site, page, email):
    site.server.run("orgs", "remove-member", site.acme, email)
    assert page.reload().status == 403
    expect(page.get_by_role("link", name="Switch account")).to_be_visible()
    # The page is at the application's URL, and must still find Doorward's style.
    expect(page.locator("body")).not_to_have_css("margin-top", "8px")


@pytest.mark.parametrize("target", [TARGET, "/notes?q=" + "a" * 5800], ids=["query", "long"])
def test_by_password(deploy, page, target):
    site = deploy()
    site.server.member(site.acme)
    page.goto(site.url + target)
    sign_in(page, "bob@example.com")
    expect_application(site, page, site.url + target, "bob@example.com")
    assert page.evaluate(FIRST_MESSAGE) == "bob@example.com"
    assert page.evaluate("fetch('/notes', { method: 'POST' }).then((reply) => reply.status)") == 200
    expect_refusal_after_removal(site, page, "bob@example.com")


def test_by_passkey(deploy, page):
    site = deploy()
    bob = site.server.member(site.acme)
    devtools = page.context.new_cdp_session(page)
    devtools.send("WebAuthn.enable")
    devtools.send("WebAuthn.addVirtualAuthenticator", {"options": BUILT_IN_AUTHENTICATOR})
    page.goto(f"{site.url}/public/")
    assert outcome(bob.post("/auth/passkeys", page.evaluate(CREATE, creation_options(bob)))) == 201

    # The virtual authenticator answers the sign-in page's autofill by itself.
    page.goto(site.url + TARGET, wait_until="commit")
    expect_application(site, page, site.url + TARGET, "bob@example.com")
    expect_refusal_after_removal(site, page, "bob@example.com")


def begin_sso(page, url, email):
    page.goto(url)
    page.fill("[name=email]", email)
    page.get_by_role("button", name="Continue with single sign-on").click()


def test_by_openid_connect(deploy, page):
    # To the browser, the provider on localhost is then another site.
    site = deploy("127.0.0.1")
    with real_provider(data(site.sso.admin.get("/auth/organization/sso"))["redirect_uri"]) as issuer:
        site.sso.connect(**connection_to(issuer), auto_provision=True)
        begin_sso(page, site.url + TARGET, "zoe@example.com")
        expect(page.locator("[name=login]")).to_have_value("zoe@example.com")
        page.fill("[name=password]", "any")
        page.get_by_role("button", name="Sign-in").click()
        page.get_by_role("button", name="Continue").click()
        expect_application(site, page, site.url + TARGET, "zoe@example.com")
        expect_refusal_after_removal(site, page, "zoe@example.com")


def test_by_saml(deploy, page, tmp_path_factory):
    site = deploy("127.0.0.1")
    with simplesamlphp(tmp_path_factory.mktemp("simplesamlphp")) as provider:
        provider.trust(
            site.sso.connect(protocol="saml", metadata_url=provider.metadata_url, auto_provision=True)
        )
        begin_sso(page, site.url + TARGET, "carol@example.com")
        at_simplesamlphp(page)
        expect_application(site, page, site.url + TARGET, "carol@example.com")
        expect_refusal_after_removal(site, page, "carol@example.com")


def test_one_sign_in_opens_two_hosts_under_the_cookie_domain(deploy, page):
    # Chromium takes every name under localhost for loopback.
    page.route(re.compile(r"^https://\w+\.example\.localhost:"), lambda route: route.continue_())
    site = deploy("app.example.localhost", COOKIE_DOMAIN="example.localhost")
    site.server.member(site.acme)
    wiki = site.url.replace("//app.", "//wiki.")

    page.goto(wiki + TARGET)
    assert page.url.startswith(f"{site.url}/api/auth/sign-in?")
    sign_in(page, "bob@example.com")
    expect_application(site, page, wiki + TARGET, "bob@example.com")
    page.goto(site.url + TARGET)
    expect_application(site, page, site.url + TARGET, "bob@example.com")

    page.goto(wiki + TARGET)
    expect_refusal_after_removal(site, page, "bob@example.com")

    page.goto(f"{site.url}/auth/sign-out")
    with page.expect_navigation():
        page.get_by_role("button", name="Sign out").click()
    page.goto(wiki + TARGET)
    assert page.url.startswith(f"{site.url}/api/auth/sign-in?")
