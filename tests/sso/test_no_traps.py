"""No organization can trap a person: with their own credential they can leave, export and delete."""

import pytest

from tests.mfa.conftest import answer, challenge
from tests.support.authenticator import enrol_passkey, log_in_with_passkey
from tests.support.clients import PASSWORD, data, outcome
from tests.support.factors import enrol_totp, verify_email_address
from tests.support.steps import CONFIRMED, accept, delete_account, invite, reset_password, setup_client

BOB = "bob@contractor.example"
MEMBERS, OWN = "/auth/organization/members", "/auth/me/organizations"
SSO_REQUIRED = (403, "sso_required")


@pytest.fixture
def bob(site, acme):
    """A member whose email address is outside the organization's domains."""
    return site.member(acme.organization_id, BOB)


@pytest.fixture
def enforce(acme, sign_in):
    """A function that enforces SSO, and returns the admin's SSO session."""

    def run():
        ann = sign_in(acme, "ann@example.com")
        data(ann.put("/auth/organization/sso", {"mode": "enforced"}))
        return ann

    return run


@pytest.fixture(params=["SSO is enforced", "a factor is required"])
def demoted_ann(request, site, acme, bob, enforce):
    """Ann's session, after she has made Bob the only admin and set a rule that stops him signing in."""
    if request.param == "SSO is enforced":
        ann = enforce()
    else:
        ann = acme.admin
        verify_email_address(site, ann)
        enrol_totp(ann)
        data(ann.put("/auth/organization", {"require_mfa": True}))
    data(ann.put(f"{MEMBERS}/{bob.id}", {"role": "admin"}))
    data(ann.put(f"{MEMBERS}/{ann.id}", {"role": "user"}))
    return ann


def member_ids(client):
    return [member["id"] for member in data(client.get(MEMBERS))]


def test_an_admin_who_cannot_sign_in_can_export(site, demoted_ann):
    assert data(setup_client(site, BOB).get("/auth/me/export"))["user"]["email"] == BOB


def test_an_admin_who_cannot_sign_in_can_leave(site, acme, demoted_ann):
    bob = setup_client(site, BOB)
    assert outcome(bob.delete(f"{OWN}/{acme.organization_id}")) == 200
    assert (data(bob.get(OWN)), member_ids(demoted_ann)) == ([], [demoted_ann.id])


def test_an_admin_who_cannot_sign_in_can_delete_the_account(site, demoted_ann):
    delete_account(setup_client(site, BOB))
    assert member_ids(demoted_ann) == [demoted_ann.id]


def test_an_admin_who_cannot_sign_in_can_create_an_organization(site, demoted_ann):
    bob = setup_client(site, BOB)
    bob.adopt(bob.post("/auth/organizations", {"name": "Bob's"}))
    assert data(bob.get("/auth/organization"))["name"] == "Bob's"


def test_the_setup_token_opens_nothing_of_the_organization(site, demoted_ann):
    assert outcome(setup_client(site, BOB).get(MEMBERS)) == (401, "token_invalid")


def test_the_owner_of_an_email_address_can_delete_an_account_that_a_stranger_made_with_it(
    site, acme, oidc, enforce
):
    stranger = site.register(BOB)
    link = invite(site, stranger, "ann@example.com", role="admin")
    assert outcome(accept(acme.admin, link)) == 200
    acme.organization_id = stranger.organization_id
    site.run("orgs", "verify-domain", acme.organization_id, "example.com", "--take-over")
    acme.connect(**oidc.connection)
    enforce()

    reset_password(site, BOB)
    refused = site.client().login(BOB)

    assert outcome(refused) == SSO_REQUIRED
    assert refused.json()["login_url"].endswith(f"organization_id={acme.organization_id}")
    assert outcome(site.client().delete("/auth/me", CONFIRMED, token=refused.json()["setup_token"])) == 200
    assert outcome(site.client().register(BOB)) == 201


@pytest.mark.parametrize("action", ["leave", "delete"])
def test_an_exempt_last_admin_must_still_name_another(site, acme, bob, enforce, action):
    ann = enforce()
    data(ann.put(f"{MEMBERS}/{bob.id}", {"role": "admin", "sso_exempt": True}))
    data(ann.put(f"{MEMBERS}/{ann.id}", {"role": "user"}))
    path = f"{OWN}/{acme.organization_id}" if action == "leave" else "/auth/me"
    assert outcome(bob.delete(path, CONFIRMED)) == (409, "last_admin")


def test_the_setup_token_comes_only_after_the_second_factor(site, bob, enforce):
    totp = enrol_totp(bob)
    enforce()
    client = site.client()
    first = client.login(BOB)
    assert "setup_token" not in first.json()

    second = answer(client, challenge(first), totp.code())
    assert outcome(second) == SSO_REQUIRED
    assert outcome(client.delete("/auth/me", CONFIRMED, token=second.json()["setup_token"])) == 200


def test_a_passkey_earns_a_setup_token(site, bob, enforce):
    passkey = enrol_passkey(site, bob)
    enforce()
    refused = log_in_with_passkey(site.client(), passkey)
    assert outcome(site.client().get(OWN, token=refused.json()["setup_token"])) == 200


def test_an_invitation_accepted_with_a_password_earns_a_setup_token(site, enforce):
    link = invite(site, enforce(), BOB)
    refused = accept(site.client(), link, first_name="Bob", last_name="Ray", password=PASSWORD)
    assert outcome(site.client().get(OWN, token=refused.json()["setup_token"])) == 200


def test_switching_earns_no_setup_token(acme, bob, enforce):
    enforce()
    refused = bob.switch(acme.organization_id)
    assert (outcome(refused), "setup_token" in refused.json()) == (SSO_REQUIRED, False)


def test_an_invitation_accepted_with_a_bearer_token_earns_no_setup_token(site, enforce):
    refused = accept(site.register(BOB), invite(site, enforce(), BOB))
    assert (outcome(refused), "setup_token" in refused.json()) == (SSO_REQUIRED, False)


def test_a_bearer_token_and_a_code_earn_no_setup_token(site, enforce):
    older = site.register(BOB)
    verify_email_address(site, older)
    totp = enrol_totp(site.login(BOB))
    refused = answer(older, challenge(accept(older, invite(site, enforce(), BOB))), totp.code())
    assert (outcome(refused), "setup_token" in refused.json()) == (SSO_REQUIRED, False)


def test_enrolling_a_factor_revokes_the_setup_token(site, acme, bob):
    verify_email_address(site, acme.admin)
    enrol_totp(acme.admin)
    acme.admin.put("/auth/organization", {"require_mfa": True})
    client = site.client()
    tokens = client.login(BOB).json()
    client.token = tokens["enrollment_token"]
    enrol_totp(client)
    assert outcome(client.get("/auth/me/export", token=tokens["setup_token"])) == (401, "token_invalid")
