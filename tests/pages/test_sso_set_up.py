"""From nothing to enforced single sign-on in Chromium, by the pages alone and with real providers."""

from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

from tests.pages import sso_steps
from tests.pages.sso_steps import follow, value_to_copy
from tests.pages.steps import button, field, open_signed_in, post, sign_in
from tests.support.clients import data, outcome
from tests.support.name_server import NameServer
from tests.support.oidc import real_provider
from tests.support.simplesamlphp import simplesamlphp


@pytest.fixture
def carol(make_server, page):
    """The API client of an admin who has verified her domain in the browser.

    Doorward is on 127.0.0.1 and the providers are on localhost, which a browser takes for another site.
    """
    with NameServer() as dns:
        server = make_server(SSO_ALLOWED_HOSTS="localhost", DNS_RESOLVERS=f"127.0.0.1:{dns.port}").start()
        admin = server.register("carol@example.com")
        page.goto(f"{server.url}/auth/manage/{admin.organization_id}")
        sign_in(page, "carol@example.com")
        sso_steps.verify_own_domain(page, dns)
    return admin


def test_with_oidc_provider(page, carol):
    sso_steps.choose_provider(page, "OpenID Connect")
    with real_provider(value_to_copy(page, "Redirect URI")) as issuer:
        sso_steps.enter_oidc_details(page, issuer)
        sso_steps.run_test(page, sso_steps.at_oidc_provider("carol@example.com"))
        expect(page.locator("main")).to_contain_text("O'Brien")
        sso_steps.enforce(page)
    assert outcome(carol.me()) == (401, "sso_required")


@pytest.mark.parametrize(("source", "binding"), [("url", "redirect"), ("xml", "post")])
def test_with_simplesamlphp(page, carol, tmp_path, source, binding):
    sso_steps.choose_provider(page, "SAML")
    with simplesamlphp(tmp_path) as provider:
        provider.configure(bindings=(binding,), encrypts=True)
        with page.expect_download() as download:
            page.get_by_role("link", name="Download metadata").click()
        download.value.save_as(provider.sp_metadata_file)
        given = provider.metadata_url if source == "url" else httpx.get(provider.metadata_url).text
        sso_steps.enter_saml_details(page, **{f"metadata_{source}": given})
        sso_steps.run_test(page, sso_steps.at_simplesamlphp)
        expect(page.locator("main")).to_contain_text("Núñez")
        sso_steps.enforce(page)
    assert outcome(carol.me()) == (401, "sso_required")


def test_our_certificate_is_downloaded(hosted, page):
    admin = hosted.admin()
    open_signed_in(hosted, page, admin.email)
    page.goto(hosted.page_url(f"manage/{admin.organization_id}/sso/guide", protocol="saml"))
    with page.expect_download() as download:
        page.get_by_role("link", name="Download certificate").click()
    assert (
        Path(download.value.path()).read_text() == data(admin.get("/auth/organization/sso"))["sp_certificate"]
    )


def test_rules_are_edited_by_keyboard_and_enter_saves_them(hosted, page):
    admin = hosted.sso_admin()
    open_signed_in(hosted, page, admin.email)
    page.goto(hosted.page_url(f"manage/{admin.organization_id}/sso"))
    follow(page, "Change rules")
    for number, group in enumerate(["Sales", "IT"], 1):
        post(page, "Add a rule")
        expect(field(page, f"Group of rule {number}")).to_be_focused()
        page.keyboard.type(group)
    post(page, "Up (rule 2)")
    expect(button(page, "Down (rule 1)")).to_be_focused()
    field(page, "Group of rule 1").press("Enter")
    expect(page.get_by_text("The rules have been saved")).to_be_visible()
    assert [entry["group"] for entry in data(admin.get("/auth/organization"))["role_map"]] == ["IT", "Sales"]
