"""Flask-JWT-Extended's own functions work in a route, as a Flask developer would expect."""

import pytest
from flask_jwt_extended import get_jwt, get_jwt_identity, jwt_required

from app.auth.contract import public
from tests.support.clients import outcome
from tests.support.routes import ROUTES


@pytest.fixture
def site(site):
    """The application with two routes of its own, added before its first request."""

    @site.app.get("/guarded")
    def guarded():
        return {"identity": get_jwt_identity(), "org": get_jwt()["org"]}

    @site.app.get("/decorated")
    @public
    @jwt_required()
    def decorated():
        return {"identity": get_jwt_identity(), "org": get_jwt()["org"]}

    return site


def get(site, path, token):
    """Without the usual client, which would hold the errors to what the route declares."""
    return site.app.test_client().get(path, headers={"Authorization": f"Bearer {token}"} if token else {})


on_both_routes = pytest.mark.parametrize("path", ["/guarded", "/decorated"])


@on_both_routes
def test_a_route_can_read_the_identity_and_the_claims(ann, path):
    assert ann.get(path).json() == {"identity": str(ann.id), "org": ann.organization_id}


@on_both_routes
def test_the_blocklist_refuses_a_token_after_logout(site, ann, path):
    assert outcome(ann.post("/auth/logout")) == 200
    response = get(site, path, ann.token)
    assert (response.status_code, response.json["code"]) == (401, "session_revoked")


@on_both_routes
@pytest.mark.parametrize(("token", "code"), [(None, "token_missing"), ("a.b.c", "token_invalid")])
def test_the_librarys_errors_get_the_usual_envelope(site, path, token, code):
    response = get(site, path, token)
    assert (response.status_code, response.json["success"], response.json["code"]) == (401, False, code)
    assert response.headers["WWW-Authenticate"] == 'Bearer realm="doorward"'


def test_only_the_two_busiest_routes_bypass_the_library():
    bypassing = {str(route) for route in ROUTES if route.contract.caches_signature}
    assert bypassing == {"GET /auth/me", "GET /auth/verify"}
