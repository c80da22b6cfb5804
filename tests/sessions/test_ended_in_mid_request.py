"""A credential that ends between the guard's check and the action's transaction writes nothing."""

import pytest

from tests.support.clients import data, outcome
from tests.support.factors import enrol_totp, verify_email_address
from tests.support.steps import CONFIRMED, setup_client, upload_small_picture

REVOKED = (401, "session_revoked")
NEW_NAME = {"name": "Initech"}


OF_A_SESSION = {
    "profile": lambda ann, _: ann.put("/auth/profile", {"title": "CEO"}),
    "avatar": lambda ann, _: upload_small_picture(ann),
    "password": lambda ann, _: ann.put("/auth/password", {**CONFIRMED, "new_password": "a different secret"}),
    "email": lambda ann, _: ann.put("/auth/email", {**CONFIRMED, "email": "new@example.com"}),
    "other sessions": lambda ann, _: ann.delete("/auth/sessions"),
    "authenticator app": lambda ann, _: ann.delete("/auth/mfa/totp", CONFIRMED),
    "recovery codes": lambda ann, _: ann.post("/auth/mfa/recovery-codes", CONFIRMED),
    "passkey": lambda ann, _: ann.post("/auth/passkeys/options", CONFIRMED),
    "switch": lambda ann, globex: ann.switch(globex),
    "rename": lambda ann, _: ann.put("/auth/organization", NEW_NAME),
    "invitation": lambda ann, _: ann.post("/auth/organization/invitations", {"email": "cy@example.com"}),
}
OF_A_SETUP_TOKEN = {
    "new organization": lambda ann, _: ann.post("/auth/organizations", NEW_NAME),
    "export": lambda ann, _: ann.get("/auth/me/export"),
    "leave": lambda ann, globex: ann.delete(f"/auth/me/organizations/{globex}"),
    "delete": lambda ann, _: ann.delete("/auth/me", CONFIRMED),
}
ACTIONS = {**OF_A_SESSION, **OF_A_SETUP_TOKEN}


def sign_out_after_the_guard(site):
    """Gives a list that then holds the database as the sign-out left it."""
    dumps = []

    def sign_out():
        site.run("users", "sign-out", "ann@example.com")
        dumps.append(site.dump())

    site.app.before_request_funcs[None].append(sign_out)
    return dumps


@pytest.fixture
def enrolled(site, ann):
    verify_email_address(site, ann)
    enrol_totp(ann)
    return ann


@pytest.fixture
def deactivated(site, ann, globex):
    """Ann with a `setup_token`, and a deactivated membership to leave."""
    site.run("orgs", "delete", ann.organization_id, "--yes")
    data(site.member(globex, role="admin").put(f"/auth/organization/members/{ann.id}", {"active": False}))
    return setup_client(site, "ann@example.com")


@pytest.mark.parametrize("action", ACTIONS)
def test_a_session_that_ends_in_mid_request_writes_nothing(site, enrolled, globex, action):
    dumps = sign_out_after_the_guard(site)
    assert outcome(ACTIONS[action](enrolled, globex)) == REVOKED
    assert [site.dump()] == dumps


@pytest.mark.parametrize("action", OF_A_SETUP_TOKEN)
def test_a_setup_token_that_ends_in_mid_request_writes_nothing(site, deactivated, globex, action):
    dumps = sign_out_after_the_guard(site)
    assert outcome(ACTIONS[action](deactivated, globex)) == REVOKED
    assert [site.dump()] == dumps


@pytest.mark.parametrize("action", ACTIONS)
def test_the_same_request_succeeds_for_a_session_that_lasts(enrolled, globex, action):
    assert ACTIONS[action](enrolled, globex).is_success
