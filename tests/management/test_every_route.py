"""What holds for all of the management API: where it is, its errors, its audit events and its document."""

import re

import pytest

from tests.management.conftest import BOOKKEEPING, NOT_FOUND, USERS, create_user
from tests.support.clients import data, outcome
from tests.support.routes import ROUTES

ADMIN_ROUTES = [route for route in ROUTES if route.rule.startswith("/admin/")]
GOOD_BODY = {"name": "New", "first_name": "New", "email": "new@example.com", "allow_unverified": True}


@pytest.fixture(scope="module")
def ids(shared_backend, shared_ann):
    organization_id = shared_ann.organization_id
    invitations = f"/admin/organizations/{organization_id}/invitations"
    invitation = data(shared_backend.post(invitations, {"email": "cy@example.com"}))
    return {"organization_id": organization_id, "user_id": shared_ann.id, "invitation_id": invitation["id"]}


@pytest.mark.parametrize(
    ("route", "missing"),
    [(route, name) for route in ADMIN_ROUTES for name in re.findall(r"<id:(\w+)>", route.rule)],
    ids=str,
)
def test_an_unknown_id_is_a_404_that_changes_nothing(shared_site, shared_backend, ids, route, missing):
    before = shared_site.dump(BOOKKEEPING)
    response = shared_backend.request(route.method, route.path(**{**ids, missing: 999_999}), json=GOOD_BODY)
    assert (outcome(response), shared_site.dump(BOOKKEEPING)) == (NOT_FOUND, before)


@pytest.mark.parametrize("user_id", ["0", "-1", "ann@example.com", "9" * 30])
def test_so_is_something_that_is_no_id(shared_backend, user_id):
    assert outcome(shared_backend.get(f"{USERS}/{user_id}")) == NOT_FOUND


@pytest.mark.parametrize(
    "path",
    ["/api/admin/users", "/auth/admin/users", "/api/auth/admin/users", "/api/auth/%2e%2e/%2e%2e/admin/users"],
)
def test_it_is_only_at_the_root(shared_backend, path):
    assert (outcome(shared_backend.get(path)), outcome(shared_backend.get(USERS))) == (NOT_FOUND, 200)


def test_it_needs_a_management_key(shared_ann):
    assert outcome(shared_ann.get(USERS, token=None)) == (401, "token_missing")
    assert outcome(shared_ann.get(USERS)) == (401, "token_invalid")


def test_its_replies_are_not_to_be_cached(shared_backend):
    assert "no-store" in shared_backend.get(USERS).headers["Cache-Control"]


USER, ORGANIZATION = "/admin/users/{bob}", "/admin/organizations/{acme}"
# Each request, with the actions that it records, oldest first.
AUDITED = {
    "create a user": ("POST", USERS, GOOD_BODY, "user_created"),
    "rename a user": ("PUT", USER, {"first_name": "Rob"}, "user_updated"),
    "change an email address": ("PUT", USER, {"email": "rob@example.com"}, "email_changed"),
    "disable": ("PUT", USER, {"disabled": True}, "user_disabled"),
    "sign out": ("DELETE", f"{USER}/sessions", None, "user_signed_out"),
    "reset factors": ("DELETE", f"{USER}/mfa", None, "mfa_reset"),
    "delete a user": ("DELETE", USER, None, "user_deleted"),
    "delete a user of no organization": ("DELETE", "/admin/users/{di}", None, "user_deleted"),
    "create an organization": ("POST", "/admin/organizations", GOOD_BODY, "organization_created"),
    "change an organization": (
        *("PUT", ORGANIZATION, {"name": "New", "external_id": "o-1"}),
        "organization_renamed organization_updated",
    ),
    "delete an organization": ("DELETE", ORGANIZATION, None, "organization_deleted"),
    "add a member": ("PUT", ORGANIZATION + "/members/{di}", GOOD_BODY, "member_added"),
    "change a member": (
        *("PUT", ORGANIZATION + "/members/{bob}", {"role": "user", "active": False}),
        "member_role_changed member_deactivated",
    ),
    "remove a member": ("DELETE", ORGANIZATION + "/members/{bob}", None, "member_removed"),
    "invite": ("POST", f"{ORGANIZATION}/invitations", GOOD_BODY, "invitation_sent"),
    "revoke an invitation": (
        "DELETE",
        ORGANIZATION + "/invitations/{invitation}",
        None,
        "invitation_revoked",
    ),
}


@pytest.mark.parametrize(("method", "path", "body", "expected"), AUDITED.values(), ids=AUDITED)
def test_the_audit_log_names_the_key(site, backend, method, path, body, expected):
    acme = data(backend.post("/admin/organizations", {"name": "Acme"}))["id"]
    invitation = data(backend.post(f"/admin/organizations/{acme}/invitations", {"email": "cy@example.com"}))
    bob = create_user(backend, "bob@example.com", organization_id=acme, email_verified=True)
    di = create_user(backend, "di@example.com")
    url = path.format(acme=acme, bob=bob["id"], di=di["id"], invitation=invitation["id"])
    key = site.run("admin-keys", "create", "Ann's billing", "--json")
    assert backend.request(method, url, json=body, token=key["key"]).is_success

    newest_first = site.run("audit", "list", "--json")
    events = newest_first[: [event["action"] for event in newest_first].index("api_key_created")]
    assert [event["action"] for event in reversed(events)] == expected.split()
    assert {
        (event["details"]["management_key_id"], event["details"]["management_key"], event["by_operator"])
        for event in events
    } == {(key["id"], "Ann's billing", True)}


def test_an_admin_sees_the_key_and_the_fields_but_not_their_values_or_the_backends_ip(backend, ann, bob):
    data(backend.put(f"{USERS}/{bob.id}", {"last_name": "Orr", "metadata": {"plan": "pro"}}))
    event = data(ann.get("/auth/organization/audit-log"))[0]
    assert (event["action"], event["target"]["id"]) == ("user_updated", bob.id)
    assert (event["actor"], event["by_operator"], event["ip"]) == (None, True, None)
    del event["details"]["management_key_id"]
    assert event["details"] == {"management_key": "Backend", "fields": ["last_name", "metadata"]}


@pytest.fixture(scope="module")
def document(shared_site):
    return shared_site.client().get("/auth/openapi.json").json()


def test_the_document_gives_these_routes_and_no_others_their_own_tag_and_security_scheme(document):
    operations = {
        f"{method.upper()} {path}": operation
        for path, methods in document["paths"].items()
        for method, operation in methods.items()
    }
    expected = {re.sub(r"<id:(\w+)>", r"{\1}", str(route)) for route in ADMIN_ROUTES}
    assert "DELETE /admin/users/{user_id}/mfa" in expected
    assert {name for name, each in operations.items() if "Management: " in each["tags"][0]} == expected
    assert {
        name for name, each in operations.items() if "management_key" in str(each["security"])
    } == expected
    assert [name for name in expected if operations[name]["security"] != [{"management_key": []}]] == []


def test_the_security_scheme_is_a_bearer_token(document):
    scheme = document["components"]["securitySchemes"]["management_key"]
    assert (scheme["type"], scheme["scheme"]) == ("http", "bearer")
