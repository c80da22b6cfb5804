"""From nothing to enforced single sign-on in Chromium, by the pages alone and with real providers."""

from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

from tests.pages import sso_steps
from tests.pages.hosting import Provider
from tests.pages.sso_steps import follow, linked_members, value_to_copy
from tests.pages.states.reauthentication import open_by_sso
from tests.pages.steps import button, expect_step, field, open_signed_in, post, sign_in
from tests.support.clients import data, outcome
from tests.support.name_server import NameServer
from tests.support.oidc import CLIENT_ID, CLIENT_SECRET, real_provider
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


def give_our_metadata(page, provider):
    with page.expect_download() as download:
        page.get_by_role("link", name="Download metadata").click()
    download.value.save_as(provider.sp_metadata_file)


@pytest.mark.parametrize(("source", "binding"), [("url", "redirect"), ("xml", "post")])
def test_with_simplesamlphp(page, carol, tmp_path, source, binding):
    sso_steps.choose_provider(page, "SAML")
    with simplesamlphp(tmp_path) as provider:
        provider.configure(bindings=(binding,), encrypts=True)
        give_our_metadata(page, provider)
        given = provider.metadata_url if source == "url" else httpx.get(provider.metadata_url).text
        sso_steps.enter_saml_details(page, **{f"metadata_{source}": given})
        sso_steps.run_test(page, sso_steps.at_simplesamlphp)
        expect(page.locator("main")).to_contain_text("Núñez")
        sso_steps.enforce(page)
    assert outcome(carol.me()) == (401, "sso_required")


def test_with_saml_details_that_are_entered_by_hand(page, carol, tmp_path):
    sso_steps.choose_provider(page, "SAML")
    with simplesamlphp(tmp_path) as provider:
        give_our_metadata(page, provider)
        follow(page, "Enter the provider’s details")
        follow(page, "By hand")
        page.get_by_role("combobox", name="Binding").select_option(label="HTTP POST")
        details = {
            "Entity ID": provider.metadata_url,
            "Sign-in URL": f"{provider.url}/saml2/idp/SSOService.php",
            "Signing certificate": provider.certificate_file.read_text(),
        }
        post(page, "Save and continue", details)
        sso_steps.run_test(page, sso_steps.at_simplesamlphp)
    expect(page.get_by_role("status")).to_contain_text("You would be signed in to your own account")
    saved = data(carol.get("/auth/organization/sso"))
    assert (saved["entity_id"], saved["sso_url"]) == (details["Entity ID"], details["Sign-in URL"])
    assert (saved["sso_binding"], saved["metadata_url"]) == ("post", None)


def test_our_certificate_is_downloaded(hosted, page):
    admin = hosted.admin()
    open_signed_in(hosted, page, admin.email)
    page.goto(hosted.page_url(f"manage/{admin.organization_id}/sso/guide", protocol="saml"))
    with page.expect_download() as download:
        page.get_by_role("link", name="Download certificate").click()
    assert (
        Path(download.value.path()).read_text() == data(admin.get("/auth/organization/sso"))["sp_certificate"]
    )


def open_single_sign_on(hosted, page, admin):
    open_signed_in(hosted, page, admin.email)
    follow(page, "Manage organization")
    follow(page, "Single sign-on")


def open_rules(hosted, page, *groups):
    """Return an admin who is on the role map's form, which has a rule for each group."""
    admin = hosted.sso_admin()
    data(admin.put("/auth/organization", {"role_map": [{"group": each, "role": "user"} for each in groups]}))
    open_single_sign_on(hosted, page, admin)
    follow(page, "Change rules")
    return admin


def saved_rules(admin):
    return [(rule["group"], rule["role"]) for rule in data(admin.get("/auth/organization"))["role_map"]]


@pytest.mark.parametrize("groups", [[], ["Sales"]], ids=["the first", "a further one"])
def test_a_new_rule_takes_the_focus_and_is_saved_with_its_role(hosted, page, groups):
    admin, number = open_rules(hosted, page, *groups), len(groups) + 1
    post(page, "Add a rule")
    expect(field(page, f"Group of rule {number}")).to_be_focused()
    page.keyboard.type("IT")
    page.get_by_role("combobox", name=f"Role of rule {number}").select_option("admin")
    post(page, "Save rules")
    assert saved_rules(admin) == [*((group, "user") for group in groups), ("IT", "admin")]


def test_a_moved_rule_keeps_the_focus_and_enter_saves_the_order(hosted, page):
    admin = open_rules(hosted, page, "Sales", "IT")
    post(page, "Up (rule 2)")
    expect(button(page, "Down (rule 1)")).to_be_focused()
    field(page, "Group of rule 1").press("Enter")
    expect(page.get_by_text("The rules have been saved")).to_be_visible()
    assert saved_rules(admin) == [("IT", "user"), ("Sales", "user")]


def test_a_rule_is_removed(hosted, page):
    admin = open_rules(hosted, page, "Sales", "IT")
    post(page, "Remove (rule 1)")
    post(page, "Save rules")
    assert saved_rules(admin) == [("IT", "user")]


def test_an_option_is_changed(hosted, page):
    admin = hosted.sso_admin()
    open_single_sign_on(hosted, page, admin)
    follow(page, "Change options")
    page.locator("#auto_provision").check()
    post(page, "Save options")
    assert data(admin.get("/auth/organization/sso"))["auto_provision"] is True


def test_an_exempt_admin_stops_enforcing(hosted, page):
    admin = hosted.sso_admin()
    data(admin.put(f"/auth/organization/members/{admin.id}", {"sso_exempt": True}))
    hosted.site.sql("UPDATE organizations SET sso_enforced = true WHERE id = :id", id=admin.organization_id)
    open_single_sign_on(hosted, page, admin)
    follow(page, "Stop enforcing")
    post(page, "Stop enforcing")
    assert data(admin.get("/auth/organization/sso"))["mode"] == "optional"


def test_the_connection_is_replaced_once_that_is_confirmed(hosted, page):
    admin = open_by_sso(hosted, page)
    post(page, "Sign out")
    open_single_sign_on(hosted, page, admin)
    follow(page, "Change details")
    with Provider() as other:
        other.email = admin.email
        details = {"Issuer URL": other.issuer, "Client ID": CLIENT_ID, "Client secret": CLIENT_SECRET}
        post(page, "Save and continue", details)
        expect_step(page, "Replace the connection?")
        assert data(admin.get("/auth/organization/sso"))["issuer"] == hosted.provider.issuer
        assert linked_members(admin) == [admin.id]
        post(page, "Replace connection")
        assert data(admin.get("/auth/organization/sso"))["issuer"] == other.issuer
        assert linked_members(admin) == []
        # The test sign-in works only if the client secret has come through the confirmation unchanged.
        sso_steps.run_test(page, sso_steps.at_hosted_provider)


def test_the_connection_is_removed(hosted, page):
    admin = hosted.sso_admin()
    open_single_sign_on(hosted, page, admin)
    follow(page, "Remove single sign-on")
    post(page, "Remove single sign-on")
    assert data(admin.get("/auth/organization/sso")).get("protocol") is None
