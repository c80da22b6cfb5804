"""Saving an OIDC provider from its discovery document, and the authorization request that we send it."""

import pytest

from tests.sso.conftest import cases
from tests.support.clients import field_errors
from tests.support.oidc import CLIENT_ID, DISCOVERY, ODD_VALUES, query_of

NOT_JSON_OBJECTS = {
    "empty": b"",
    "HTML": b"<html>",
    "a list": b"[]",
    "null": b"null",
    "not UTF-8": b"\xff\xfe\x00",
    "deep nesting": b"[" * 50_000,
    "a huge number": b"9" * 5000,
}


def test_the_request_has_pkce_and_fresh_secrets_and_keeps_the_endpoints_query(sso, oidc):
    oidc.discovery["authorization_endpoint"] += "?policy=staff"
    connection = sso.connect(**oidc.connection)
    first, second = (query_of(sso.begin(sso.site.client(), email="sam+x@example.com")) for _ in range(2))
    assert first.pop("state") != second["state"]
    assert first.pop("nonce") != second["nonce"]
    assert first.pop("code_challenge") != second["code_challenge"]
    assert first == {
        "policy": "staff",
        "response_type": "code",
        "client_id": CLIENT_ID,
        "redirect_uri": connection["redirect_uri"],
        "scope": "openid email profile",
        "code_challenge_method": "S256",
        "login_hint": "sam+x@example.com",
    }


def fill_in(value, oidc):
    """Put in the provider's `<issuer>`, or its host and port spelled as SSO_ALLOWED_HOSTS does not list."""
    if not isinstance(value, str):
        return value
    unlisted = oidc.issuer.replace("http://127.0.0.1", "127.1")
    return value.replace("<issuer>", oidc.issuer).replace("<unlisted>", unlisted)


def issuer_error(sso, oidc, **fields):
    return str(field_errors(sso.save(**{**oidc.connection, **fields}))["issuer"])


BAD_DISCOVERY_FIELDS = {
    "a multi-tenant issuer": ("issuer", "<issuer>/{tenantid}/v2.0", "Use your own tenant's"),
    "another issuer": ("issuer", "<issuer>/other", "<issuer>/other"),
    "a script URL": (
        "authorization_endpoint",
        "javascript:alert(1)",
        "authorization_endpoint cannot be used",
    ),
    "no token endpoint": ("token_endpoint", None, "no token_endpoint"),
    "a plain http token endpoint": ("token_endpoint", "http://<unlisted>", "must use https"),
    "a private token endpoint": ("token_endpoint", "https://<unlisted>", "not at a public address"),
    "a private userinfo endpoint": ("userinfo_endpoint", "https://<unlisted>", "not at a public address"),
    "a private key set": ("jwks_uri", "https://<unlisted>", "not at a public address"),
    "no keys": ("jwks_uri", f"<issuer>{DISCOVERY}", "no public signing key"),
    "no code flow": ("response_types_supported", ["id_token"], "must include one of: code"),
    "no asymmetric algorithm": ("id_token_signing_alg_values_supported", ["HS256", "none"], "RS256"),
    "no client secrets": (
        "token_endpoint_auth_methods_supported",
        ["private_key_jwt"],
        "client_secret_basic",
    ),
    **{
        f"{name} is {kind}": (name, value, name)
        for name in ("issuer", "jwks_uri")
        for kind, value in ODD_VALUES.items()
    },
}


@pytest.mark.parametrize(("name", "value", "expected"), cases(BAD_DISCOVERY_FIELDS))
def test_a_bad_provider_is_refused_on_saving_with_the_cause(shared_sso, oidc, name, value, expected):
    oidc.discovery[name] = fill_in(value, oidc)
    assert fill_in(expected, oidc) in issuer_error(shared_sso, oidc)


@pytest.mark.parametrize(
    ("issuer", "expected"),
    [
        pytest.param("<issuer>/{tenantid}/v2.0", "Use your own tenant's", id="multi-tenant"),
        pytest.param("<issuer>/typo", "HTTP 404", id="a typo"),
        pytest.param("<issuer>?a=b", "no query", id="a query"),
        pytest.param("<unlisted>", "not at a public address", id="a private host"),
    ],
)
def test_a_bad_issuer_is_refused_on_saving_with_the_cause(shared_sso, oidc, issuer, expected):
    assert expected in issuer_error(shared_sso, oidc, issuer=fill_in(issuer, oidc))


@pytest.mark.parametrize("kind", NOT_JSON_OBJECTS)
def test_a_discovery_document_must_be_a_json_object(shared_sso, oidc, kind):
    oidc.replies[DISCOVERY] = 200, NOT_JSON_OBJECTS[kind]
    assert "not a JSON object" in issuer_error(shared_sso, oidc)
