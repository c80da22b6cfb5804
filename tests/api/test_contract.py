"""Routes are closed by default, and the OpenAPI document describes each of them."""

import pytest
from openapi_spec_validator import OpenAPIV31SpecValidator

from app.auth.schemas.profile import OwnOrganization, Profile
from tests.support.clients import outcome
from tests.support.routes import MANAGEMENT_ROUTES, ROUTES

PUBLIC = {
    "GET /",
    "GET /healthz",
    "GET /readyz",
    "GET /metrics",
    "GET /auth/.well-known/jwks.json",
    "GET /auth/openapi.json",
    "GET /auth/docs",
    "GET /auth/assets/<name>",
    "GET /auth/avatars/<key>",
    "GET /auth/pages/reset-password",
    "GET /auth/pages/verify-email",
    "GET /auth/pages/accept-invitation",
    "POST /auth/verify-email",
    "POST /auth/invitations/preview",
    "POST /auth/invitations/accept",
    "POST /auth/sso/discover",
    "GET /auth/sso/login",
    "GET /auth/sso/start",
    "GET /auth/sso/test",
    "POST /auth/sso/exchange",
    "GET /auth/sso/oidc/<id:organization_id>/callback",
    "POST /auth/sso/saml/<id:organization_id>/acs",
    "GET /auth/sso/saml/<id:organization_id>/finish",
    "GET /auth/sso/saml/<id:organization_id>/metadata",
    "POST /auth/register",
    "POST /auth/login",
    "POST /auth/login/mfa",
    "POST /auth/login/passkey/options",
    "POST /auth/login/passkey",
    "POST /auth/refresh",
    "POST /auth/forgot-password",
    "POST /auth/reset-password",
}
CLOSED = [route for route in ROUTES if str(route) not in PUBLIC]


def test_the_public_routes_are_those_listed_here():
    assert {str(route) for route in ROUTES if route.contract.is_public} == PUBLIC


@pytest.mark.quick
@pytest.mark.parametrize("route", CLOSED, ids=str)
def test_every_route_is_closed_unless_listed_here(shared_site, route):
    assert outcome(shared_site.client().request(route.method, route.path())) == (401, "token_missing")


@pytest.mark.quick
@pytest.mark.parametrize("route", [route for route in CLOSED if route.rule.startswith("/auth/")], ids=str)
def test_it_is_closed_under_the_api_prefix_too(shared_site, route):
    assert outcome(shared_site.client().request(route.method, f"/api{route.path()}")) == (
        401,
        "token_missing",
    )


def test_the_management_routes_are_those_under_admin():
    assert [route for route in ROUTES if route.rule.startswith("/admin/")] == MANAGEMENT_ROUTES != []


@pytest.mark.quick
@pytest.mark.parametrize("prefix", ["/api", "/auth", "/api/auth"])
@pytest.mark.parametrize("route", MANAGEMENT_ROUTES, ids=str)
def test_no_management_route_is_under_a_prefix_that_a_proxy_passes_on(shared_site, route, prefix):
    assert outcome(shared_site.client().request(route.method, prefix + route.path())) == (404, "not_found")


def test_a_route_that_declares_nothing_is_closed(site):
    site.app.add_url_rule("/forgotten", view_func=lambda: "secret")
    assert outcome(site.client().get("/forgotten")) == (401, "token_missing")


def test_the_openapi_document_is_valid_and_describes_every_route(site):
    document = site.client().get("/api/auth/openapi.json").json()
    OpenAPIV31SpecValidator(document).validate()

    operations = [operation for path in document["paths"].values() for operation in path.values()]
    assert len(operations) == len(ROUTES)
    assert all(operation["summary"] for operation in operations)
    login = document["paths"]["/auth/login"]["post"]["responses"]
    assert "invalid_credentials" in login["401"]["description"]
    assert login["422"]["content"]["application/json"]["schema"] == {"$ref": "#/components/schemas/Error"}


@pytest.fixture(scope="module")
def document(shared_site):
    return shared_site.client().get("/auth/openapi.json").json()


@pytest.mark.parametrize(
    ("scheme", "is_meant"),
    [
        pytest.param("management_key", lambda path: path.startswith("/admin/"), id="management key"),
        pytest.param("api_key", lambda path: path == "/auth/verify", id="API key"),
    ],
)
def test_the_document_offers_a_key_only_where_it_is_taken(document, scheme, is_meant):
    operations = {
        (path, method): each for path, item in document["paths"].items() for method, each in item.items()
    }
    offered = {name for name, operation in operations.items() if {scheme: []} in operation["security"]}
    assert offered == {(path, method) for path, method in operations if is_meant(path)} != set()


@pytest.mark.quick
@pytest.mark.parametrize("route", [route for route in ROUTES if route.json_fields], ids=str)
def test_every_text_that_a_route_takes_has_a_stated_length(document, route):
    fields = document["components"]["schemas"][type(route.contract.body).__name__]["properties"]
    texts = {name: field for name, field in fields.items() if "string" in field["type"]}
    unbounded = [name for name, field in texts.items() if not {"maxLength", "enum"} & set(field)]
    assert [name for name in unbounded if texts[name].get("format") != "date-time"] == []


def test_the_profile_that_is_built_by_hand_has_the_fields_of_its_schema(ann):
    me = ann.me().json()["data"]
    assert me.keys() == Profile().fields.keys()
    assert me["organizations"][0].keys() == OwnOrganization().fields.keys()
