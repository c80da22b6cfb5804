"""The positive controls for the fuzzer: each of its checks does notice a bad reply."""

import httpx
import pytest
from flask import request

from tests.fuzzing.fuzzer import operations_in
from tests.fuzzing.inventor import MARKUP, unescaped_text
from tests.fuzzing.scim import scim_problem
from tests.support.backend import deliver
from tests.support.directories import USER_SCHEMA

ERROR = {"schemas": ["urn:ietf:params:scim:api:messages:2.0:Error"], "status": "400", "detail": "No."}
LIST = {"schemas": ["urn:ietf:params:scim:api:messages:2.0:ListResponse"], "startIndex": 1, "totalResults": 1}


def problems(run):
    return {finding.rpartition(": ")[2] for finding in run.tally.findings}


def break_route(run, endpoint, view):
    views = run.site.app.view_functions
    view.contract = views[endpoint].contract
    views[endpoint] = view


@pytest.mark.parametrize(
    ("path", "responses"),
    [
        pytest.param(
            "/auth/me",
            {"200": {"content": {"application/json": {"schema": {"required": ["absent"]}}}}},
            id="body",
        ),
        pytest.param("/auth/mfa", {"200": {"content": {"text/html": {}}}}, id="content-type"),
        pytest.param(
            "/auth/organization",
            {"200": {"headers": {"Absent": {"required": True, "schema": {}}}}},
            id="header",
        ),
        pytest.param("/healthz", {"204": {}}, id="status"),
    ],
)
def test_a_reply_outside_the_document_is_noticed(run, path, responses):
    document = run.site.client().get("/auth/openapi.json").json()
    document["paths"] = {path: {"get": {"responses": responses}}}
    [operation] = operations_in(document)
    run.api.send(operation.Case())
    assert [finding.split()[1] for finding in run.tally.findings] == [path]


def test_a_page_that_fails_is_noticed(run):
    break_route(run, "pages.account_page", lambda: 1 / 0)
    run.pages.send_to("GET /auth/account")
    assert problems(run) == {"Server error", "Logged exception"}


def test_a_page_that_echoes_a_field_is_noticed(run):
    break_route(run, "pages.sign_up", lambda: (" ".join(request.form.values()), 422))
    run.pages.send_to("POST /auth/sign-up", 100)
    assert problems(run) == {"Unescaped text"}


def test_a_page_that_does_not_escape_stored_text_is_noticed(run):
    run.site.app.jinja_env.autoescape = False
    # The templates that other tests have compiled do escape.
    run.site.app.jinja_env.bytecode_cache = None
    run.pages.send_to("GET /auth/account")
    assert problems(run) == {"Unescaped text"}


@pytest.mark.parametrize("markup", MARKUP)
def test_each_kind_of_markup_is_noticed(markup):
    assert unescaped_text(httpx.Response(200, html=f'<a href="{markup}">'))


def test_a_page_that_sends_the_browser_to_sign_in_has_not_succeeded(run):
    run.pages.send_to("GET /auth/account")
    run.pages.person.browser.cookies.clear()
    run.pages.send_to("POST /auth/account/profile")
    assert {"GET /auth/account", "POST /auth/account/profile"} & set(run.pages.unreached()) == {
        "POST /auth/account/profile"
    }


def test_a_scim_route_that_fails_is_noticed(run):
    break_route(run, "scim.list_schemas", lambda: 1 / 0)
    run.scim.send_to("GET /auth/scim/v2/Schemas")
    assert problems(run) == {"Server error", "Logged exception"}


def test_a_scim_reply_in_plain_json_is_noticed():
    assert scim_problem(httpx.Response(400, json=ERROR)) == "Not SCIM's media type"


@pytest.mark.parametrize(
    ("status", "body", "problem"),
    [
        pytest.param(400, {"success": False, "code": "bad_request"}, "Not a SCIM error", id="api-error"),
        pytest.param(404, ERROR, "Not a SCIM error", id="other-status"),
        pytest.param(400, {**ERROR, "scimType": "odd"}, "Not a SCIM error", id="unknown-type"),
        pytest.param(200, {"id": "1"}, "Not a SCIM resource", id="no-schema"),
        pytest.param(200, {"schemas": [USER_SCHEMA]}, "Not a SCIM resource", id="no-id"),
        pytest.param(200, {**LIST, "itemsPerPage": 1, "Resources": []}, "Not a SCIM list", id="miscounted"),
        pytest.param(200, {**LIST, "itemsPerPage": 1, "Resources": [{}]}, "Not a SCIM list", id="bad-item"),
    ],
)
def test_a_reply_that_is_not_scim_is_noticed(status, body, problem):
    response = httpx.Response(status, json=body, headers={"Content-Type": "application/scim+json"})
    assert scim_problem(response) == problem


def test_a_lost_webhook_is_noticed(run):
    deliver(run.site)
    run.webhooks.receiver.requests.pop()
    run.webhooks.check()
    assert problems(run) == {"they differ from the feed"}


def test_a_wrong_signature_is_noticed(run):
    deliver(run.site)
    body, headers = run.webhooks.receiver.requests[0]
    run.webhooks.receiver.requests.append((body + b" ", headers))
    run.webhooks.check()
    assert problems(run) == {"a signature is wrong"}


def test_a_change_with_no_event_is_noticed(run):
    run.site.sql("DELETE FROM memberships")
    run.webhooks.check()
    assert problems(run) == {"they miscount the memberships"}


def test_a_json_field_that_is_named_like_an_upload_is_sent(run):
    # Schemathesis adds fields that a route does not have, and takes some of their names from our source.
    case = run.api.operations["POST /auth/login"].Case(body={"avatar": 1}, media_type="application/json")
    run.api.send(case, is_real=True)
    assert run.tally.sent["JSON API"]["POST /auth/login"] == 1
