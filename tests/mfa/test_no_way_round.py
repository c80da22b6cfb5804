"""No way of signing in bypasses an enrolled second factor."""

import pytest

from tests.mfa.conftest import answer, challenge
from tests.support.clients import PASSWORD, data, outcome
from tests.support.factors import enrol_totp, verify_email_address
from tests.support.routes import ROUTES

INVALID_TOKEN = (401, "token_invalid")
PROTECTED_ROUTES = [route for route in ROUTES if not route.contract.is_public]
assert PROTECTED_ROUTES


@pytest.mark.usefixtures("session_before_enrolment")
@pytest.mark.parametrize("route", PROTECTED_ROUTES, ids=str)
def test_an_mfa_token_is_refused_as_a_bearer_token(shared_site, route):
    client = shared_site.client()
    token = challenge(client.login())
    assert outcome(client.request(route.method, route.path(), token=token)) == INVALID_TOKEN
    # The token is still valid for its own purpose.
    assert outcome(client.post("/auth/login/passkey/options", {"mfa_token": token})) == 200


def test_an_mfa_token_opens_nothing_else_and_works_once(site, totp):
    client = site.client()
    token = challenge(client.login())
    assert outcome(client.me(token=token)) == INVALID_TOKEN
    assert outcome(client.refresh(token=token)) == INVALID_TOKEN
    assert outcome(client.post("/auth/reset-password", {"token": token, "password": PASSWORD})) == (
        400,
        "invalid_token",
    )

    assert outcome(answer(client, token, "000000")) == (401, "invalid_code")
    assert outcome(answer(client, token, totp.code())) == outcome(client.refresh(token=None)) == 200
    assert outcome(answer(client, token, totp.code())) == INVALID_TOKEN


def test_an_mfa_token_lasts_five_minutes_and_a_new_password_revokes_it(site, ann, totp, wait):
    client = site.client()
    token = challenge(client.login())
    wait(minutes=5, seconds=1)
    assert outcome(answer(client, token, totp.code())) == INVALID_TOKEN

    token = challenge(client.login())
    ann.put("/auth/password", {"current_password": PASSWORD, "new_password": "a different secret"})
    assert outcome(answer(client, token, totp.code())) == INVALID_TOKEN


def test_a_reset_signs_nobody_in_and_leaves_the_factor(site, totp):
    client = site.client()
    client.post("/auth/forgot-password", {"email": "ann@example.com"})
    reset = client.post(
        "/auth/reset-password", {"token": site.link_token("reset-password"), "password": PASSWORD}
    )
    assert (set(reset.json()), len(client.cookies)) == ({"success", "message"}, 0)
    challenge(client.login())


@pytest.mark.parametrize("credential", ["password", "older session"])
def test_an_invitation_asks_for_the_factor_unless_the_session_has_passed_it(site, ann, credential):
    verify_email_address(site, ann)
    older = site.login()
    totp = enrol_totp(ann)

    def accept(client, number, **fields):
        inviter = site.register(f"admin{number}@example.com")
        inviter.post("/auth/organization/invitations", {"email": "ann@example.com"})
        link = site.link_token("accept-invitation")
        return inviter.organization_id, client.post("/auth/invitations/accept", {"token": link, **fields})

    client, fields = (site.client(), {"password": PASSWORD}) if credential == "password" else (older, {})
    organization_id, response = accept(client, 0, **fields)
    answer(client, challenge(response), totp.recovery_codes[0])
    assert client.organization_id == organization_id
    assert outcome(accept(ann, 1)[1]) == 200


def test_a_setup_token_comes_only_after_the_factor(site, ann, totp):
    ann.delete("/auth/organization", {"name": "Acme"})
    client = site.client()
    refusal = answer(client, challenge(client.login()), totp.code())
    assert outcome(refusal) == (403, "no_organization")
    client.adopt(client.post("/auth/organizations", {"name": "Globex"}, token=refusal.json()["setup_token"]))
    assert data(client.put("/auth/organization", {"require_mfa": True}))["require_mfa"] is True
