"""REQUIRE_MFA, which acts as if every organization required a second factor."""

import pytest

from tests.sso.conftest import SETTINGS, Sso
from tests.support.clients import PASSWORD, data, field_errors, outcome
from tests.support.factors import enrol_totp, verify_email_address
from tests.support.visitor import Visitor

MUST_ENROL = (401, "mfa_enrollment_required")
USUAL = {**SETTINGS, "API_KEY_SCOPES": "notes:read"}


@pytest.fixture
def site(make_site):
    """The installation before the operator sets REQUIRE_MFA."""
    return make_site(**USUAL)


@pytest.fixture
def required(make_site):
    """The same installation afterwards."""
    return make_site(**USUAL, REQUIRE_MFA=True)


@pytest.fixture
def enrolled(site, required, ann):
    """Ann on `required`, in a session that has passed a second factor."""
    verify_email_address(site, ann)
    enrol_totp(ann)
    return moved_to(required, ann)


def moved_to(site, client):
    moved = site.client()
    moved.token, moved.user, moved.cookies = client.token, client.user, client.cookies
    return moved


def test_registering_gives_a_session_only_after_a_factor_is_enrolled(required):
    ann = required.client()
    response = ann.register()
    assert outcome(response) == MUST_ENROL
    ann.token = response.json()["enrollment_token"]
    assert outcome(ann.me()) == (401, "token_invalid")

    link = required.link_token("verify-email", "ann@example.com")
    assert outcome(ann.post("/auth/verify-email", {"token": link})) == 200
    enrol_totp(ann)
    assert data(ann.me())["role"] == "admin"


def test_signing_up_on_the_pages_leads_through_enrolment(required):
    fields = {"organization_name": "Acme", "first_name": "Ann", "last_name": "Lee", "password": PASSWORD}
    tab = Visitor(required.client()).open("/auth/sign-up").submit("Create", **fields, email="ann@example.com")
    assert "/auth/sign-in/enrol" in tab.url
    link = required.link_token("verify-email", "ann@example.com")
    data_of_link = {"token": link, "password": PASSWORD}
    assert outcome(required.client().post("/auth/verify-email", data_of_link)) == 200
    assert tab.open(tab.url).heading == "Set up a second factor"


def test_a_password_alone_gives_no_session(required, ann):
    assert outcome(required.client().login()) == MUST_ENROL


@pytest.mark.parametrize("path", ["/auth/me", "/auth/verify", "/auth/organization"])
def test_an_earlier_session_is_stopped(required, ann, path):
    assert outcome(ann.get(path)) == 200
    assert outcome(moved_to(required, ann).get(path)) == (401, "mfa_required")


def test_an_earlier_session_cannot_refresh(required, ann):
    assert outcome(moved_to(required, ann).refresh(token=None)) == (401, "mfa_required")


def test_an_earlier_personal_key_is_stopped(site, required, ann):
    verify_email_address(site, ann)
    key = data(ann.post("/auth/api-keys", {"name": "Script", "scopes": ["notes:read"]}))["key"]
    assert outcome(ann.get("/auth/verify?scope=notes:read", token=key)) == 200
    assert outcome(required.client().get("/auth/verify?scope=notes:read", token=key)) == (401, "mfa_required")


def test_a_real_server_stops_an_earlier_session(make_server, ann):
    server = make_server(REQUIRE_MFA=True).start()
    assert outcome(ann.get("/auth/verify")) == 200
    assert outcome(moved_to(server, ann).get("/auth/verify")) == (401, "mfa_required")


def test_a_session_that_passed_a_factor_goes_on(enrolled):
    assert outcome(enrolled.me()) == 200


def test_a_new_organization_is_no_way_round(site, required, ann):
    site.run("orgs", "delete", ann.organization_id, "--yes")
    setup_token = required.client().login().json()["setup_token"]
    assert (
        outcome(required.client().post("/auth/organizations", {"name": "B"}, token=setup_token)) == MUST_ENROL
    )


def test_someone_who_will_not_enrol_can_still_delete_their_account(required, ann):
    setup_token = required.client().login().json()["setup_token"]
    assert (
        outcome(required.client().delete("/auth/me", {"current_password": PASSWORD}, token=setup_token))
        == 200
    )


def test_the_organization_reports_the_requirement(enrolled):
    assert data(enrolled.get("/auth/organization"))["require_mfa"] is True


def test_an_admin_cannot_turn_it_off(enrolled):
    assert (
        "every organization"
        in field_errors(enrolled.put("/auth/organization", {"require_mfa": False}))["require_mfa"]
    )


def test_nothing_is_stored_so_the_operator_can_turn_it_off(enrolled, ann):
    data(enrolled.put("/auth/organization", data(enrolled.get("/auth/organization"))))
    assert data(ann.get("/auth/organization"))["require_mfa"] is False


def test_the_settings_page_offers_no_way_to_turn_it_off(enrolled):
    assert outcome(enrolled.post("/auth/browser-session")) == 200
    page = Visitor(enrolled).open(f"/auth/manage/{enrolled.organization_id}")
    assert "requires it in every organization" in page.text
    assert page.page.xpath("//input[@name='require_mfa']") == []


@pytest.mark.parametrize(
    ("required_acr", "acr", "error"),
    [(None, None, None), ("gold", "gold", None), ("gold", "silver", "sso_mfa_required")],
    ids=["left to the provider", "the required_acr", "another acr"],
)
def test_single_sign_on_is_held_to_it_as_to_an_organizations_rule(
    site, required, oidc, required_acr, acr, error
):
    sso = Sso(site)
    sso.connect(**oidc.connection, auto_provision=True, required_acr=required_acr)
    sso.site = required
    assert sso.attempt(oidc, sub="sam", email="sam@example.com", acr=acr)[1].get("error") == error
