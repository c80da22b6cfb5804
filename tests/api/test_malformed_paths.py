"""A path whose parameter is malformed gets a 404, and the OpenAPI document says so."""

import re

import pytest

from tests.support.clients import outcome
from tests.support.routes import ROUTES

WITH_PARAMETERS = [route for route in ROUTES if "<" in route.rule]


def test_the_routes_with_parameters_include_the_public_ones():
    assert "GET /auth/sso/saml/<id:organization_id>/metadata" in map(str, WITH_PARAMETERS)


@pytest.fixture(scope="module")
def documented_paths(shared_site):
    return shared_site.client().get("/auth/openapi.json").json()["paths"]


@pytest.mark.parametrize("route", WITH_PARAMETERS, ids=str)
def test_the_refusal_of_a_malformed_path_parameter_is_documented(shared_site, documented_paths, route):
    client = shared_site.client()
    client.event_hooks = {}
    path = re.sub(r"<(?:\w+:)?(\w+)>", r"{\1}", route.rule)
    operation = documented_paths[path][route.method.lower()]

    assert outcome(client.request(route.method, re.sub(r"{\w+}", "1.5/x", path))) == (404, "not_found")
    assert "`not_found`" in operation["responses"]["404"]["description"]
