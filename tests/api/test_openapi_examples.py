"""The examples in the OpenAPI document match their schemas, and the application accepts them."""

import re

import pytest
from jsonschema import Draft202012Validator

from app.auth.openapi_examples import REPLY_EXAMPLES, REQUEST_EXAMPLES
from tests.support.backend import SCOPES, backend_of
from tests.support.clients import outcome
from tests.support.databases import POSTGRESQL_URL
from tests.support.routes import ROUTES

# A file upload has no example.
WITH_BODY = [route for route in ROUTES if route.contract.body and "multipart" not in route.contract.body_type]
# These need a real link, code, passkey or connection. The errors show that validation accepted the example.
NEED_REAL_VALUES = {
    "POST /auth/reset-password": (400, "invalid_token"),
    "POST /auth/verify-email": (400, "invalid_token"),
    "POST /auth/invitations/preview": (400, "invalid_token"),
    "POST /auth/invitations/accept": (400, "invalid_token"),
    "POST /auth/login/mfa": (401, "token_invalid"),
    "POST /auth/login/passkey": (401, "invalid_passkey"),
    "DELETE /auth/mfa/totp": (403, "second_factor_required"),
    "POST /auth/mfa/recovery-codes": (403, "second_factor_required"),
    "DELETE /auth/passkeys/<id:passkey_id>": (403, "second_factor_required"),
    "POST /auth/sso/exchange": (400, "invalid_token"),
    "POST /auth/sso/link": (404, "sso_not_configured"),
}
# The replies of these cannot tell a made-up value from a malformed one, so their schemas are asked directly.
ONLY_VALIDATED = {
    "POST /auth/mfa/totp/confirm",
    "POST /auth/passkeys",
    "POST /auth/sso/saml/<id:organization_id>/acs",
}
# Saving a connection contacts its issuer, so that example is sent with the issuer replaced.
REGISTER, SAVE_CONNECTION = "POST /auth/register", "PUT /auth/organization/sso"
SENT_UNCHANGED = [
    route for route in WITH_BODY if str(route) not in {REGISTER, SAVE_CONNECTION, *ONLY_VALIDATED}
]


@pytest.fixture(scope="module")
def document(shared_site):
    return shared_site.client().get("/auth/openapi.json").json()


def body_of(document, route):
    path = re.sub(r"<(?:\w+:)?(\w+)>", r"{\1}", route.rule)
    return document["paths"][path][route.method.lower()]["requestBody"]["content"][route.contract.body_type]


def example_of(document, name):
    (route,) = [route for route in WITH_BODY if str(route) == name]
    return body_of(document, route)["example"]


def schema_errors(document, schema, value):
    validator = Draft202012Validator({**schema, "components": document["components"]})
    return [error.message for error in validator.iter_errors(value)]


def register(site, document):
    client = site.client()
    response = client.adopt(client.post("/auth/register", example_of(document, REGISTER)))
    assert response.status_code == 201, response.text
    return client


@pytest.mark.parametrize("route", WITH_BODY, ids=str)
def test_a_request_example_matches_its_schema(document, route):
    body = body_of(document, route)
    assert schema_errors(document, body["schema"], body["example"]) == []
    assert body["example"].keys() <= route.contract.body.fields.keys()


def test_no_request_example_is_unused():
    assert REQUEST_EXAMPLES.keys() == {type(route.contract.body).__name__ for route in WITH_BODY}


@pytest.mark.parametrize("route", SENT_UNCHANGED, ids=str)
def test_a_request_example_works_for_the_registered_example_user(make_site, document, route):
    site = make_site(API_KEY_SCOPES=SCOPES)
    # The examples name the first user and organization, and emptying PostgreSQL's tables resets no sequence.
    if POSTGRESQL_URL:
        for table in ("users", "organizations"):
            site.sql(f"ALTER SEQUENCE {table}_id_seq RESTART")
    user, backend = register(site, document), backend_of(site)
    assert backend.put(f"/admin/users/{user.id}", {"email_verified": True}).is_success
    client = backend if route.contract.is_management else user

    response = client.request(route.method, route.path(), json=body_of(document, route)["example"])

    assert outcome(response) == NEED_REAL_VALUES.get(str(route), route.contract.status), response.text


def test_the_connection_example_works_with_a_real_issuer(make_site, document, oidc):
    user = register(make_site(SSO_ALLOWED_HOSTS="127.0.0.1"), document)
    example = {**example_of(document, SAVE_CONNECTION), "issuer": oidc.issuer}
    assert outcome(user.put("/auth/organization/sso", example)) == 200


@pytest.mark.parametrize("route", [route for route in WITH_BODY if str(route) in ONLY_VALIDATED], ids=str)
def test_an_example_that_needs_a_device_or_a_provider_passes_validation(document, route):
    assert route.contract.body.validate(body_of(document, route)["example"]) == {}


@pytest.mark.parametrize("name", REPLY_EXAMPLES)
def test_a_reply_example_matches_its_schema(document, name):
    schema = document["components"]["schemas"][name]
    (example,) = schema["examples"]
    assert schema_errors(document, {**schema, "additionalProperties": False}, example) == []


def test_an_error_example_is_what_the_application_sends(shared_site, document):
    documented = document["paths"]["/auth/me"]["get"]["responses"]["401"]["content"]["application/json"]
    assert documented["example"] == shared_site.client().me().json()
    assert schema_errors(document, documented["schema"], documented["example"]) == []
