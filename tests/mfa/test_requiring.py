"""An organization that requires a second factor (`require_mfa`)."""

import pytest

from tests.mfa.conftest import answer, challenge
from tests.sso.conftest import SETTINGS, Sso
from tests.support.clients import PASSWORD, data, outcome
from tests.support.factors import enrol_totp, verify_email_address
from tests.support.routes import ROUTES
from tests.support.statements import recorded_statements

REQUIRED = (401, "mfa_required")


def require_mfa(admin):
    return admin.put("/auth/organization", {"require_mfa": True})


def enrolment_client(site, response):
    """Check that a response asks the user to enrol, and return a client with its `enrollment_token`."""
    assert outcome(response) == (401, "mfa_enrollment_required")
    client = site.client()
    client.token = response.json()["enrollment_token"]
    return client


def test_only_an_admin_who_passed_a_factor_turns_it_on_and_it_holds_from_the_next_request(site, ann, bob):
    verify_email_address(site, ann)
    older = site.login()
    assert outcome(require_mfa(ann)) == (403, "second_factor_required")
    enrol_totp(ann)
    assert outcome(require_mfa(older)) == (403, "second_factor_required")

    assert outcome(require_mfa(ann)) == 200

    assert outcome(bob.me()) == outcome(older.me()) == REQUIRED
    with recorded_statements(site) as statements:
        assert outcome(ann.me()) == 200
    assert len(statements) == 1
    ann.put("/auth/organization", {"require_mfa": False})
    assert outcome(bob.me()) == 200


@pytest.fixture(scope="module")
def sessions_without_a_factor(shared_site, shared_ann, session_before_enrolment):
    return {
        "member": shared_site.member(shared_ann.organization_id),
        "older session": session_before_enrolment,
    }


@pytest.mark.parametrize("who", ["member", "older session"])
@pytest.mark.parametrize(
    "send",
    [
        pytest.param(lambda client: client.me(), id="me"),
        pytest.param(lambda client: client.get("/auth/verify"), id="verify"),
        pytest.param(lambda client: client.refresh(), id="refresh by token"),
        pytest.param(lambda client: client.refresh(token=None), id="refresh by cookie"),
    ],
)
def test_a_session_that_passed_no_factor_is_refused_while_the_rule_is_on(
    shared_ann, sessions_without_a_factor, who, send
):
    client = sessions_without_a_factor[who]
    assert outcome(require_mfa(shared_ann)) == 200

    assert outcome(send(client)) == REQUIRED

    assert outcome(shared_ann.me()) == 200
    shared_ann.put("/auth/organization", {"require_mfa": False})
    assert outcome(client.me()) == 200


def test_a_member_with_no_factor_verifies_their_email_address_enrols_and_is_signed_in(site, ann, totp):
    site.register("cy@example.com").delete("/auth/organization", {"name": "Acme"})
    site.run("orgs", "add-member", ann.organization_id, "cy@example.com", "--allow-unverified")
    require_mfa(ann)
    cy = enrolment_client(site, site.client().login("cy@example.com"))
    token = cy.token

    protected = [route for route in ROUTES if not route.contract.is_public]
    assert {
        str(route) for route in protected if cy.request(route.method, route.path()).status_code != 401
    } == {
        *("GET /auth/mfa", "POST /auth/mfa/totp", "POST /auth/mfa/totp/confirm"),
        *("POST /auth/passkeys/options", "POST /auth/passkeys", "POST /auth/verify-email/resend"),
    }
    assert outcome(cy.post("/auth/mfa/totp", {"current_password": PASSWORD})) == (403, "email_not_verified")
    assert outcome(cy.post("/auth/verify-email", {"token": site.link_token("verify-email")})) == 200

    assert len(enrol_totp(cy).recovery_codes) == 10

    assert data(cy.me())["organization_id"] == ann.organization_id
    assert outcome(cy.refresh(token=None)) == 200
    assert outcome(cy.get("/auth/mfa", token=token)) == (401, "token_invalid")


def test_switching_in_raises_the_challenge_and_keeps_the_session(site, ann, bob, totp):
    acme = ann.organization_id
    own = data(bob.post("/auth/organizations", {"name": "Bob's"}))["id"]
    require_mfa(ann)
    first, second = site.login("bob@example.com"), site.login("bob@example.com")
    assert first.organization_id == own

    enroller = enrolment_client(site, first.switch(acme))
    bobs_app = enrol_totp(enroller)
    assert enroller.organization_id == acme
    assert outcome(first.switch(acme)) == 200

    earlier_token = second.token
    assert outcome(answer(second, challenge(second.switch(acme)), bobs_app.code())) == 200
    assert data(second.me())["organization_id"] == acme
    second.post("/auth/logout")
    assert outcome(second.me(token=earlier_token)) == (401, "session_revoked")


def test_removing_the_last_factor_means_enrolling_again(site, ann, totp):
    require_mfa(ann)
    ann.delete("/auth/mfa/totp", {"current_password": PASSWORD})
    assert outcome(ann.me()) == REQUIRED
    enrolment_client(site, site.client().login())


@pytest.mark.parametrize("email", ["ann@example.com", "cy@example.com"], ids=["has a factor", "has none"])
def test_the_organizations_own_sso_meets_the_rule(make_site, oidc, email):
    sso = Sso(make_site(**SETTINGS))
    sso.connect(**oidc.connection, auto_provision=True)
    verify_email_address(sso.site, sso.admin)
    enrol_totp(sso.admin)
    require_mfa(sso.admin)
    browser = sso.site.client()
    callback = browser.get(oidc.answer(sso.begin(browser), sub=email, email=email))
    sso.exchange(browser, sso.returned(browser, callback))
    assert outcome(browser.me()) == 200


def test_a_session_that_misses_the_rule_can_still_ask_for_the_challenge_and_log_out(site, ann, bob, totp):
    require_mfa(ann)
    enrolment_client(site, bob.switch(ann.organization_id))
    assert outcome(bob.post("/auth/logout")) == 200
    ann.put("/auth/organization", {"require_mfa": False})
    assert outcome(bob.me()) == (401, "session_revoked")
