"""`/auth/verify`, as a proxy calls it."""

from contextlib import closing
from urllib.parse import unquote

import pytest

from tests.support.backend import PERSONAL_KEYS, SCOPES, make_key, verify
from tests.support.clients import outcome
from tests.support.statements import recorded_statements

FORBIDDEN = (403, "forbidden")


def test_it_names_the_caller_in_one_statement(site, ann):
    ann.me()
    with recorded_statements(site) as statements:
        response = ann.get("/api/auth/verify")
    assert (response.json(), len(statements)) == ({"success": True}, 1)
    assert {
        name: value
        for name, value in response.headers.items()
        if name.startswith(("x-user", "x-org", "x-api"))
    } == {
        "x-user-id": str(ann.id),
        "x-user-email": "ann@example.com",
        "x-user-email-verified": "false",
        "x-organization-id": str(ann.organization_id),
        "x-user-role": "admin",
        "x-api-key-id": "",
        "x-api-key-scopes": "",
    }


def test_a_token_does_not_get_the_identity_of_the_key_that_was_checked_before_it(make_server, site, ann):
    # With SQLite, one thread of a real server answers every check.
    with closing(make_server(API_KEY_SCOPES=SCOPES, WORKERS=1).start()) as server:
        bob = server.member(ann.organization_id)
        key = make_key(bob, PERSONAL_KEYS)
        callers = [verify(server, token).headers for token in (ann.token, key["key"], ann.token)]
    assert [(headers["X-User-Id"], headers["X-Api-Key-Id"]) for headers in callers] == [
        (str(ann.id), ""),
        (str(bob.id), str(key["id"])),
        (str(ann.id), ""),
    ]


UNUSUAL_EMAILS = ["o'hara+ops@example.com", "李@bücher.example", "100%25@example.com"]


@pytest.fixture(scope="module")
def clients(shared_server):
    return {email: shared_server.register(email) for email in UNUSUAL_EMAILS}


@pytest.mark.parametrize("method", ["GET", "HEAD", "POST", "OPTIONS", "PROPFIND"])
@pytest.mark.parametrize("email", UNUSUAL_EMAILS)
def test_it_answers_whatever_the_method_the_body_and_the_email_address(clients, email, method):
    client = clients[email]
    response = client.request(method, "/auth/verify", content=b"\xff" * 100_000)
    assert unquote(response.headers["X-User-Email"]) == email
    assert client.request(method, "/auth/verify", token=None).status_code == 401


@pytest.fixture(scope="module")
def shared_bob(shared_site, shared_ann):
    return shared_site.member(shared_ann.organization_id)


REQUIREMENTS = {
    "role=user&organization_id={acme}": 200,
    "role=admin,user": 200,
    "scope=contacts:read": 200,
    "scope=contacts:read&role=admin": FORBIDDEN,
    "scope=": FORBIDDEN,
    "scope=a&scope=b": FORBIDDEN,
    "role=admin": FORBIDDEN,
    "role=use": FORBIDDEN,
    "organization_id={other}": FORBIDDEN,
    "organisation_id={acme}": FORBIDDEN,
    "role=": FORBIDDEN,
    "role": FORBIDDEN,
    "role=%00": FORBIDDEN,
    "role=user&role=admin": FORBIDDEN,
    "organization_id=": FORBIDDEN,
    "organization_id=1e3": FORBIDDEN,
    "organization_id={acme}&organization_id=0": FORBIDDEN,
}


@pytest.mark.parametrize("query", REQUIREMENTS)
def test_requirements_fail_closed(shared_bob, query):
    acme, expected = shared_bob.organization_id, REQUIREMENTS[query]
    response = shared_bob.get("/auth/verify?" + query.format(acme=acme, other=acme + 1))
    assert (outcome(response), "X-User-Id" in response.headers) == (expected, expected == 200)
