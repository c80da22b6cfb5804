"""Every SCIM route is closed, and refuses a request that cannot be read with an error in SCIM's format."""

import pytest

from tests.api.test_bad_requests import UNREADABLE_BODIES
from tests.support.directories import SCIM, directory_of, scim_outcome
from tests.support.routes import PAGE_ROUTES, ROUTES, SCIM_ROUTES

WITH_A_BODY = [route for route in SCIM_ROUTES if route.method in {"POST", "PUT", "PATCH"}]
WITH_PARAMETERS = [route for route in SCIM_ROUTES if "<" in route.rule]


@pytest.fixture(scope="module")
def send(shared_site, shared_ann):
    """Send a route's request with a SCIM token, about a user or a group that exists."""
    directory = directory_of(shared_site, shared_ann)
    ids = {"record_id": directory.add_user()["id"], "group_id": directory.add_group()["id"]}

    def send(route, values=ids, **options):
        return directory.send(route.method, route.path(**values).removeprefix(SCIM), **options)

    return send


@pytest.fixture
def unchanged(shared_site, send):
    """Fails the test if it changes any row, apart from the list of failed requests."""
    before = shared_site.dump(["directory_failures"])
    yield
    assert shared_site.dump(["directory_failures"]) == before


def test_the_scim_routes_are_those_under_its_path():
    everything = (*ROUTES, *PAGE_ROUTES, *SCIM_ROUTES)
    assert [route for route in everything if route.rule.startswith(f"{SCIM}/")] == SCIM_ROUTES != []


@pytest.mark.quick
@pytest.mark.parametrize("prefix", ["", "/api"], ids=["plain", "under the API prefix"])
@pytest.mark.parametrize("route", SCIM_ROUTES, ids=str)
def test_every_route_is_closed(shared_site, route, prefix):
    assert scim_outcome(shared_site.client().request(route.method, prefix + route.path())) == (401, None)


@pytest.mark.usefixtures("unchanged")
@pytest.mark.parametrize("body", UNREADABLE_BODIES)
@pytest.mark.parametrize("route", WITH_A_BODY, ids=str)
def test_every_route_refuses_an_unreadable_body(send, route, body):
    assert scim_outcome(send(route, content=UNREADABLE_BODIES[body])) == (400, "invalidSyntax")


@pytest.mark.usefixtures("unchanged")
@pytest.mark.parametrize("route", WITH_A_BODY, ids=str)
def test_every_route_refuses_a_body_past_its_limit(send, route):
    assert scim_outcome(send(route, json={"a": "a" * route.contract.max_body_bytes})) == (413, None)


@pytest.mark.usefixtures("unchanged")
@pytest.mark.parametrize("route", WITH_A_BODY, ids=str)
def test_every_route_refuses_a_form(send, route):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    assert scim_outcome(send(route, content=b"active=false", headers=form)) == (415, None)


@pytest.mark.usefixtures("unchanged")
@pytest.mark.parametrize("value", ["1.5/x", "a%00b", "9" * 5000], ids=["a slash", "NUL", "too long"])
@pytest.mark.parametrize("route", WITH_PARAMETERS, ids=str)
def test_a_malformed_path_parameter_is_not_found(send, route, value):
    values = dict.fromkeys(("record_id", "group_id", "name", "urn"), value)
    assert scim_outcome(send(route, values, json={})) == (404, None)
