"""Fixtures and steps for signing in with a second factor."""

import time

import pytest

from tests.support.clients import outcome
from tests.support.factors import enrol_totp, verify_email_address


@pytest.fixture
def totp(site, ann, wait):
    """Ann's authenticator app. Her session has passed it, and the clock is early in a fresh step."""
    verify_email_address(site, ann)
    enrolled = enrol_totp(ann)
    wait(seconds=91 - time.time() % 30)
    return enrolled


@pytest.fixture(scope="module")
def session_before_enrolment(shared_site, shared_ann):
    """Enrol an authenticator app for `shared_ann`, and return an older session that has not passed it."""
    verify_email_address(shared_site, shared_ann)
    older = shared_site.login()
    enrol_totp(shared_ann)
    return older


def challenge(response):
    """Check that a response asks for a second factor and starts no session, and return its `mfa_token`."""
    assert outcome(response) == (401, "mfa_required")
    assert "Set-Cookie" not in response.headers
    return response.json()["mfa_token"]


def answer(client, mfa_token, code):
    return client.adopt(client.post("/auth/login/mfa", {"mfa_token": mfa_token, "code": code}))


def log_in_with(site, code, email="ann@example.com"):
    """Log in with the password on a new client, and answer the challenge with `code`."""
    client = site.client()
    return answer(client, challenge(client.login(email)), code)
