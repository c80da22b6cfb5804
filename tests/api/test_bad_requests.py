"""A request that cannot be read gets a clear error in the usual envelope, and changes nothing."""

import json

import pytest

from tests.support.backend import SCOPES, backend_of
from tests.support.clients import PASSWORD, field_errors, outcome
from tests.support.factors import verify_email_address
from tests.support.routes import ROUTES

JSON = {"Content-Type": "application/json"}
LOGIN = json.dumps({"email": "ann@example.com", "password": PASSWORD}).encode()


JSON_ROUTES = [route for route in ROUTES if route.json_fields and not route.contract.is_body_optional]
QUERY_ROUTES = [
    route
    for route in ROUTES
    if route.contract.query and route.contract.refuses_bad_query and not route.contract.is_public
]
UNREADABLE_BODIES = {
    "cut off": b"{",
    "a list": b"[]",
    "null": b"null",
    "a string": b'"a"',
    "not UTF-8": b"\xff\xfe",
    "deep lists": b"[" * 60_000,
    "deep objects": b'{"a":' * 10_000,
    "NaN": b'{"a": NaN}',
    "a huge number": b'{"a": ' + b"9" * 5000 + b"}",
}
UNSTORABLE_VALUES = {
    "NUL": "a\x00b",
    "lone surrogate": "a\ud800b",
    "huge number": 10**30,
    "fraction": 1.5,
    "nested list": [["a"]],
}


@pytest.fixture(scope="module")
def shared_site(make_shared_site):
    return make_shared_site(API_KEY_SCOPES=SCOPES)


@pytest.fixture(scope="module")
def send(shared_site, shared_ann):
    """Send a route's request with the credential that it takes."""
    verify_email_address(shared_site, shared_ann)
    backend = backend_of(shared_site)

    def send(route, **options):
        client = backend if route.contract.is_management else shared_ann
        return client.request(route.method, route.path(), **options)

    return send


@pytest.fixture
def unchanged(shared_site, send):
    """Fails the test if it changes any row."""
    before = shared_site.dump()
    yield
    assert shared_site.dump() == before


@pytest.mark.parametrize(
    ("path", "content", "content_type"),
    [
        pytest.param("/auth/login", b"\xef\xbb\xbf" + LOGIN, "application/json", id="byte-order mark"),
        pytest.param("/auth/login", LOGIN, "application/json; charset=utf-8", id="charset"),
        pytest.param("/auth/login/", LOGIN, "Application/JSON", id="trailing slash and capitals"),
        pytest.param("/api/auth/login/", LOGIN, "application/json", id="prefix and trailing slash"),
        pytest.param("/auth/refresh", b"", "application/json", id="empty refresh"),
        pytest.param("/auth/logout", b"", "application/json", id="empty logout"),
    ],
)
def test_what_scripts_and_forms_send_works(ann, path, content, content_type):
    assert outcome(ann.post(path, content=content, headers={"Content-Type": content_type})) == 200


def test_curls_default_content_type_is_told_which_header_to_set(site):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    response = site.client().post("/auth/login", content=LOGIN, headers=form)
    assert outcome(response) == (415, "unsupported_media_type")
    assert "Content-Type: application/json" in response.json()["message"]


@pytest.mark.usefixtures("unchanged")
@pytest.mark.parametrize("body", UNREADABLE_BODIES)
@pytest.mark.parametrize("route", JSON_ROUTES, ids=str)
def test_every_json_route_refuses_an_unreadable_body(send, route, body):
    response = send(route, content=UNREADABLE_BODIES[body], headers=JSON)
    assert outcome(response) == (400, "bad_request")


@pytest.mark.usefixtures("unchanged")
@pytest.mark.parametrize("route", JSON_ROUTES, ids=str)
def test_every_json_route_refuses_a_body_past_its_limit(send, route):
    response = send(route, json={"a": "a" * route.contract.max_body_bytes})
    assert outcome(response) == (413, "payload_too_large")


@pytest.mark.usefixtures("unchanged")
@pytest.mark.parametrize("value", UNSTORABLE_VALUES)
@pytest.mark.parametrize("route", JSON_ROUTES, ids=str)
def test_every_field_of_every_route_refuses_what_would_break_a_database(send, route, value):
    content = json.dumps(dict.fromkeys(route.json_fields, UNSTORABLE_VALUES[value]))
    response = send(route, content=content, headers=JSON)
    assert set(field_errors(response)) == set(route.json_fields)


@pytest.mark.parametrize("value", ["a%00b", "9" * 5000], ids=["NUL", "too long"])
@pytest.mark.parametrize("route", QUERY_ROUTES, ids=str)
def test_every_parameter_of_a_closed_route_refuses_what_would_break_a_database(send, route, value):
    names = list(route.contract.query.fields)
    response = send(route, params="&".join(f"{name}={value}" for name in names))
    assert set(field_errors(response)) == set(names)


@pytest.mark.parametrize(
    "value",
    [True, 0, -1, 1.0, "1_0", " 1", "١", "1\n", 2**63, "9" * 5000, None, {}],
    ids=lambda value: repr(value)[:20],
)
def test_an_id_is_a_whole_number_in_range(shared_ann, value):
    assert list(field_errors(shared_ann.switch(value))) == ["organization_id"]


@pytest.mark.parametrize(
    "path", ["/nowhere", "/auth/nowhere", "/api/auth/nowhere", "/auth//me", "/auth/%00", "/auth/%ff"]
)
def test_an_unknown_path_gets_the_envelope(shared_site, path):
    assert shared_site.client().get(path).json() == {
        "success": False,
        "code": "not_found",
        "message": "There is nothing here.",
    }


def test_a_wrong_method_gets_the_envelope(shared_site):
    response = shared_site.client().get("/auth/login")
    assert outcome(response) == (405, "method_not_allowed")
    assert "POST" in response.headers["Allow"]


def test_a_fault_on_the_server_gets_the_envelope_and_shows_nothing(site, ann):
    site.sql("UPDATE users SET password_hash = 'bcrypt-sha256 damaged'")
    response = site.app.test_client().post("/auth/login", data=LOGIN, headers=JSON)
    assert response.status_code == 500
    assert response.json == {
        "success": False,
        "code": "internal_error",
        "message": "Something went wrong on the server.",
    }
