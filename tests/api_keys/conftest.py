"""Installations that offer API keys, whose Ann has verified her email address and so can make them."""

import pytest

from tests.sso.conftest import SETTINGS as SSO_SETTINGS
from tests.support.backend import SCOPES
from tests.support.clients import data, outcome
from tests.support.factors import verify_email_address

SETTINGS = {**SSO_SETTINGS, "API_KEY_SCOPES": SCOPES}
MEMBERS = "/auth/organization/members"
REVOKED = (401, "token_invalid")
FORBIDDEN = (403, "forbidden")
NOT_FOUND = (404, "not_found")


def verified_admin(site, email="ann@example.com", **fields):
    admin = site.register(email, **fields)
    verify_email_address(site, admin)
    return admin


def listed_ids(client, path, **filters):
    return [key["id"] for key in data(client.get(path, params=filters))]


def succeed(response):
    assert outcome(response) in {200, 201}, response.text


@pytest.fixture
def site(make_site):
    return make_site(**SETTINGS)


@pytest.fixture
def ann(site):
    return verified_admin(site)


@pytest.fixture(scope="module")
def shared_site(make_shared_site):
    return make_shared_site(**SETTINGS, RATE_LIMITS_ENABLED=False)


@pytest.fixture(scope="module")
def shared_ann(shared_site):
    return verified_admin(shared_site)


@pytest.fixture(scope="module")
def shared_bob(shared_site, shared_ann):
    return shared_site.member(shared_ann.organization_id)
