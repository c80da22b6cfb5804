"""Setting up single sign-on on an organization's pages: guides, details, options, testing and enforcing."""

import re

import pytest

from app.auth.schemas.sso import METADATA_MAX_LENGTH
from app.pages.routes.manage.sso_words import in_page_words
from app.sso.guides import load_guides
from tests.forms.steps import provider_url, set_member, value_of
from tests.support.clients import PASSWORD, data
from tests.support.oidc import CLIENT_ID, CLIENT_SECRET
from tests.support.saml import SamlResponse, keys, metadata
from tests.support.steps import make_stale
from tests.support.visitor import Visitor

API = "/auth/organization/sso"
ENTRA_SUBJECT = "http://schemas.microsoft.com/identity/claims/objectidentifier"


@pytest.fixture
def open_sso(tab, ann):
    """A function that opens one of the single sign-on pages as Ann."""
    tab.sign_in()
    return lambda path="": tab.open(f"/auth/manage/{ann.organization_id}/sso{path}")


@pytest.fixture
def run_test(open_sso, oidc):
    def run(email="ann@example.com", **claims):
        tab = open_sso("/test")
        tab.submit("Test again" if "Test again" in tab.text else "Start the test")
        return tab.open(oidc.answer(provider_url(tab), email=email, sub=email, **claims))

    return run


@pytest.fixture(scope="module")
def shared_tab(shared_site, shared_ann):
    return Visitor(shared_site.client()).sign_in()


def saved(admin, *names):
    connection = data(admin.get(API))
    return connection[names[0]] if len(names) == 1 else tuple(connection[name] for name in names)


def next_step(tab):
    return tab.page.xpath("normalize-space(//li[@aria-current='step']/div/text()[1])")


def details_of(oidc):
    return {"issuer": oidc.issuer, "client_id": CLIENT_ID, "client_secret": CLIENT_SECRET}


def map_roles(admin):
    data(admin.put("/auth/organization", {"role_map": [{"group": "IT", "role": "admin"}]}))


def test_the_overview_names_the_next_step(site, ann, oidc, open_sso, run_test):
    assert next_step(open_sso()) == "Verify a domain"
    site.run("orgs", "verify-domain", ann.organization_id, "example.com")
    assert next_step(open_sso()) == "Choose your provider"
    open_sso("/oidc").submit("Save", **details_of(oidc))
    assert next_step(open_sso()) == "Test it"
    run_test()
    assert next_step(open_sso()) == "Enforce it"


@pytest.mark.parametrize("path", ["/test", "/enforcement", "/options", "/remove"])
def test_a_page_that_needs_a_connection_leads_to_the_overview(shared_tab, shared_ann, path):
    assert shared_tab.open(f"/auth/manage/{shared_ann.organization_id}/sso{path}").heading == "Single sign-on"


@pytest.mark.parametrize("protocol", ["oidc", "saml"])
@pytest.mark.parametrize("provider", [*(guide.id for guide in load_guides()), "other"])
def test_a_guide_has_our_values_and_no_api_names(shared_tab, shared_ann, provider, protocol):
    url = f"/auth/manage/{shared_ann.organization_id}/sso/guide?provider={provider}&protocol={protocol}"
    text = shared_tab.open(url).text
    assert saved(shared_ann, "redirect_uri" if protocol == "oidc" else "sp_metadata_url") in text
    assert ("never been run" in text) == (provider != "other")
    text += shared_tab.click("Enter the provider").text
    # These are a claim of the provider, and a part of the sign-in link.
    assert set(re.findall(r"`|\b[a-z]+_[a-z_]+\b|\bPUT\b", text)) <= {"email_verified", "organization_id"}


def test_the_providers_own_text_is_not_reworded():
    reason = "See attribute_map. The provider sent 'client_id', https://idp.example/sso_url."
    assert in_page_words(reason) == reason.replace("attribute_map", "“Attribute names”")


def test_the_secret_is_never_shown_again_and_a_blank_keeps_it(site, ann, oidc, open_sso, run_test):
    site.run("orgs", "verify-domain", ann.organization_id, "example.com")
    assert open_sso("/oidc").submit("Save", **details_of(oidc)).heading == "Test the connection"
    tab = open_sso("/oidc")
    assert (value_of(tab, "issuer"), "s3cret" in tab.response.text) == (oidc.issuer, False)
    tab.submit("Save")
    assert run_test().heading == "The test sign-in worked"


def test_the_secret_is_kept_over_an_error(oidc, open_sso):
    tab = open_sso("/oidc").submit("Save", **details_of(oidc) | {"issuer": f"{oidc.issuer}/wrong"})
    assert ([*tab.errors], value_of(tab, "client_secret")) == (["issuer"], CLIENT_SECRET)


def test_and_over_a_reauthentication(site, ann, oidc, open_sso):
    tab = open_sso("/oidc?provider=okta")
    make_stale(site)
    tab.submit("Save", **details_of(oidc))
    tab.post(tab.url, {"current_password": PASSWORD})
    assert (value_of(tab, "client_secret"), saved(ann, "protocol")) == (CLIENT_SECRET, None)
    assert "provider=okta" in tab.submit("Save").url
    assert saved(ann, "protocol") == "oidc"


BLANK_FORMS = {
    "/oidc": {"issuer", "client_id"},
    "/saml?source=url": {"metadata_url"},
    "/saml?source=xml": {"metadata_xml"},
    "/saml?source=manual": {"entity_id", "sso_url", "certificate"},
}


@pytest.mark.parametrize("path", BLANK_FORMS)
def test_a_blank_form_has_an_error_beside_each_field(shared_tab, shared_ann, path):
    shared_tab.open(f"/auth/manage/{shared_ann.organization_id}/sso{path}").submit("Save")
    assert shared_tab.errors.keys() >= BLANK_FORMS[path]


def test_saml_metadata_is_read_from_a_url(ann, oidc, open_sso):
    oidc.replies["/metadata"] = 200, metadata().encode()
    open_sso("/saml").submit("Save", metadata_url=f"{oidc.issuer}/metadata")
    assert saved(ann, "protocol", "metadata_url") == ("saml", f"{oidc.issuer}/metadata")


@pytest.mark.parametrize(("excess", "errors"), [(0, []), (1, ["metadata_xml"])], ids=["at", "over"])
def test_pasted_metadata_has_the_apis_limit_however_a_browser_encodes_it(ann, open_sso, excess, errors):
    xml = metadata().strip()
    padding = ("<>/=" * 19 + "\n") * 14_000
    pasted = f"{xml}<!--{padding[: METADATA_MAX_LENGTH - len(xml) - 7 + excess]}-->".replace("\n", "\r\n")
    tab = open_sso("/saml?source=xml").submit("Save", metadata_xml=pasted)
    assert ([*tab.errors], saved(ann, "protocol")) == (errors, None if errors else "saml")


def test_saml_values_are_entered_by_hand_and_shown_again(ann, open_sso):
    values = {"entity_id": "urn:idp", "sso_url": "https://idp.example/sso", "sso_binding": "post"}
    open_sso("/saml?source=manual").submit("Save", **values, certificate=keys("current").certificate)
    assert open_sso("/saml").submit("Save").heading == "Test the connection"
    assert saved(ann, *values) == tuple(values.values())
    assert "Expiry date" in open_sso().text


def test_a_guides_suggested_attribute_is_applied(ann, open_sso):
    open_sso("/saml?provider=entra").click("Paste XML").submit("Save", metadata_xml=metadata())
    assert saved(ann, "attribute_map") == {"subject": ENTRA_SUBJECT}


def test_an_option_that_a_guide_names_is_on_its_form(ann, oidc, open_sso):
    open_sso("/oidc?provider=okta").submit("Save", **details_of(oidc), required_acr="mfa")
    assert saved(ann, "required_acr") == "mfa"


def test_the_other_protocols_attribute_names_are_not_carried_over(ann, oidc, open_sso):
    data(ann.put(API, {"protocol": "saml", "metadata_xml": metadata(), "attribute_map": {"subject": "uid"}}))
    open_sso("/oidc").submit("Save", **details_of(oidc)).submit("Replace connection")
    assert saved(ann, "protocol", "attribute_map") == ("oidc", {})


def test_options_are_saved_and_cleared(ann, open_sso):
    data(ann.put(API, {"protocol": "saml", "metadata_xml": metadata()}))
    names = ("auto_provision", "default_role", "trust_email", "sign_requests", "required_acr")
    on = dict(zip(names, ("true", "admin", "true", "false", "mfa"), strict=True))
    tab = open_sso("/options").submit("Save options", **on, attribute_email=" mail ")
    assert "held to it only once" in tab.text
    open_sso("/options").submit("Save options")
    assert saved(ann, *names, "attribute_map") == (True, "admin", True, False, "mfa", {"email": "mail"})
    off = dict(zip(names, ("false", "user", "false", "", ""), strict=True))
    open_sso("/options").submit("Save options", **off, attribute_email="")
    assert saved(ann, *names, "attribute_map") == (False, "user", False, None, None, {})


def test_an_attribute_names_error_stands_beside_it(acme, open_sso):
    assert [*open_sso("/options").submit("Save options", attribute_groups="g" * 513).errors] == [
        "attribute_groups"
    ]


REPLACEMENTS = {
    "another client": ("/oidc", {"client_id": "other", "client_secret": "other"}),
    "another protocol": ("/saml?source=xml", {"metadata_xml": metadata()}),
    "another subject": ("/options", {"attribute_subject": "email"}),
}


@pytest.mark.parametrize(("path", "entries"), REPLACEMENTS.values(), ids=REPLACEMENTS)
def test_replacing_the_connection_is_confirmed_first(site, acme, open_sso, path, entries):
    before = site.dump()["sso_connections"]
    tab = open_sso(path).submit("Save", **entries)
    assert (tab.heading, site.dump()["sso_connections"]) == ("Replace the connection?", before)
    assert "been saved" in tab.submit("Replace connection").text
    assert site.dump()["sso_connections"] != before


@pytest.mark.parametrize(("path", "entries"), REPLACEMENTS.values(), ids=REPLACEMENTS)
def test_a_replacement_that_is_not_confirmed_keeps_its_input(site, acme, open_sso, path, entries):
    before = site.dump()["sso_connections"]
    tab = open_sso(path).submit("Save", **entries).submit("Back to the form")
    shown = {name: tab.page.get_element_by_id(name).value for name in entries}
    assert (tab.response.status_code, tab.errors, shown) == (200, {}, entries)
    assert site.dump()["sso_connections"] == before


def test_a_new_secret_needs_no_confirmation(acme, open_sso):
    assert open_sso("/oidc").submit("Save", client_secret="new").heading == "Test the connection"


def test_a_failed_test_shows_the_fault_in_the_pages_words(acme, run_test):
    tab = run_test(email_verified=False, department="Zoölogy")
    assert tab.heading == "The test sign-in failed"
    assert ("turn on “Accept unverified email addresses”" in tab.text, "Zoölogy" in tab.text) == (True, True)
    assert "Continue to enforcing" not in tab.text


def test_a_tile_link_is_named_as_the_fault(site, ann, open_sso):
    data(ann.put(API, {"protocol": "saml", "metadata_xml": metadata()}))
    tab = open_sso("/test").submit("Start the test")
    response = SamlResponse(provider_url(tab))
    response.set("Response", InResponseTo=None).set("SubjectConfirmationData", InResponseTo=None).sign()
    response.relay_state = ""
    assert "“Sign-in URL” may be the link" in tab.follow(response.post(site.client())).text


def test_a_test_as_someone_else_does_not_allow_enforcing(ann, acme, run_test, open_sso):
    assert "does not allow enforcing" in run_test("sam@example.com").text
    tab = open_sso("/enforcement")
    assert "Start the test" in tab.text
    tab.post(tab.url.replace("enforcement", "enforce"))
    assert (tab.response.status_code, saved(ann, "mode")) == (403, "optional")


@pytest.mark.parametrize(("is_verified", "step"), [(True, "Enforce it"), (False, "Test it")])
def test_an_sso_session_is_warned_of_a_failed_test(acme, oidc, tab, is_verified, step):
    url = f"/auth/manage/{acme.id}/sso"
    acme.sign_in(tab, "ann@example.com").open(f"{url}/test").submit("Start the test")
    sam = {"email": "sam@example.com", "sub": "sam", "email_verified": is_verified}
    tab.open(oidc.answer(provider_url(tab), **sam))
    assert next_step(tab.open(url)) == step
    assert ("Your last test failed" in tab.click("Enforce").text) is not is_verified


@pytest.mark.parametrize("is_enforced", [False, True], ids=["optional", "enforced"])
def test_the_details_form_warns_while_it_is_the_only_way_in(acme, tab, is_enforced):
    if is_enforced:
        acme.enforce()
    acme.sign_in(tab, "ann@example.com").open(f"/auth/manage/{acme.id}/sso/oidc")
    assert ("keeps everyone out" in tab.text) is is_enforced


def test_a_change_after_the_test_asks_for_another(acme, run_test, open_sso):
    run_test()
    open_sso("/options").submit("Save options", required_acr="mfa")
    assert "Test again before you enforce" in open_sso("/test").text


def test_enforcing_leads_through_the_provider_and_back(acme, run_test):
    tab = run_test().click("Continue to enforcing")
    assert ("Your own session stops working" in tab.text, "No admin is exempt" in tab.text) == (True, True)
    acme.answer(tab.submit("Enforce and sign in again"), "ann@example.com")
    assert (tab.heading, "is now enforced" in tab.text) == ("Single sign-on", True)
    assert "no longer enforced" in tab.click("Stop enforcing").submit("Stop enforcing").text


def test_an_exempt_admin_stays_signed_in(ann, acme, run_test):
    set_member(ann, ann.id, sso_exempt=True)
    tab = run_test().click("Continue to enforcing")
    assert "No admin is exempt" not in tab.text
    assert "is now enforced" in tab.submit("Enforce single sign-on").text


def test_an_admin_whom_the_role_map_demotes_is_warned_and_lands_on_an_open_page(site, ann, acme, run_test):
    site.member(ann.organization_id, role="admin")
    map_roles(ann)
    tab = run_test()
    assert "stop being an admin" in tab.text
    assert "stop being an admin" in tab.click("Continue to enforcing").text
    assert acme.answer(tab.submit("Enforce and"), "ann@example.com").heading == "Settings"


def test_so_is_the_last_admin_who_is_spared(ann, acme, run_test):
    map_roles(ann)
    assert "only while you are the only one" in run_test().text


def test_an_admin_whose_address_is_unverified_is_led_to_link_first(ann, acme, oidc, run_test):
    data(ann.put(API, {"trust_email": True}))
    tab = run_test(email_verified=False).click("Link my account").submit("Continue")
    tab.open(oidc.answer(provider_url(tab), sub="ann", email="ann@example.com", email_verified=False))
    assert next_step(tab) == "Enforce it"
    assert "is now enforced" in tab.click("Enforce").submit("Enforce single sign-on").text


def test_removing_asks_first(ann, acme, open_sso):
    tab = open_sso().click("Remove single sign-on")
    assert saved(ann, "protocol") == "oidc"
    assert "has been removed" in tab.submit("Remove single sign-on").text
    assert saved(ann, "protocol") is None


def test_an_admin_who_came_through_the_provider_is_told_that_removing_signs_them_out(acme, tab):
    acme.sign_in(tab, "ann@example.com").open(f"/auth/manage/{acme.id}/sso/remove")
    assert "you will be signed out too" in tab.text
    tab.submit("Remove single sign-on").submit("Sign in", email="ann@example.com", password=PASSWORD)
    assert "has been removed" in tab.text
