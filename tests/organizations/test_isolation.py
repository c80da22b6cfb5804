"""Tenant isolation: every route is called with Acme's ids by people who have no right to them.

A new route is tested automatically. If it takes a field or an id that `values_aimed_at_acme` lacks, its cases
fail until a value is added there. The SCIM routes are in `test_directory_isolation.py`.
"""

import re
from typing import NamedTuple

import pytest

from app.models import PROFILE_FIELDS
from tests.sso.conftest import APP, SETTINGS
from tests.support.backend import ORGANIZATION_KEYS, PERSONAL_KEYS, SCOPES, backend_of, make_key
from tests.support.clients import PASSWORD, Client, data, outcome
from tests.support.directories import SCIM_TOKENS, Directory
from tests.support.factors import verify_email_address
from tests.support.oidc import FakeOidc
from tests.support.routes import MANAGEMENT_ROUTES, ROUTES
from tests.support.snapshots import all_rows, restore

ANNS_PASSWORD = "known only to ann"
VISIBLE_TO_MEMBERS = ("Acme", "ann@", "cy@")
VISIBLE_TO_ADMINS = ("invitee@", "acme.example", "198.51.100.7", "Payroll sync")
# What Acme's admins do not see either.
VISIBLE_TO_THE_BACKEND = ("crm-4711", "overdue")
MEMBERS_OWN_TABLES = {"api_keys", "audit_events", "events", "memberships", "token_lines"}
# For a field that cannot be sent together with the others.
LEFT_OUT = object()
ROUTES_WITH_A_PERMISSION = [route for route in ROUTES if route.contract.permission]
assert ROUTES_WITH_A_PERMISSION, "The positive control would have no cases."


def values_aimed_at_acme(site, ann, backend, oidc):
    """Give Acme one of everything, and return a value for each field and id that a route may take."""
    cy = site.member(ann.organization_id, "cy@example.com")
    verify_email_address(site, ann)
    make_key(ann, ORGANIZATION_KEYS, name="Payroll sync")
    make_key(cy, PERSONAL_KEYS, name="Payroll sync")
    for path in (f"organizations/{ann.organization_id}", f"users/{ann.id}"):
        data(backend.put(f"/admin/{path}", {"external_id": "crm-4711", "metadata": {"bill": "overdue"}}))
    invitation = data(ann.post("/auth/organization/invitations", {"email": "invitee@example.com"}))
    data(ann.put("/auth/organization/sso", oidc.connection))
    site.run("orgs", "verify-domain", ann.organization_id, "acme.example")
    data(ann.get("/auth/organization/sso"))
    test_url = data(ann.post("/auth/organization/sso/test"))["url"]
    browser = site.client("198.51.100.7")
    browser.get(oidc.answer(browser.get(test_url).headers["Location"], email="tested@acme.example"))
    scim_token = data(ann.post(SCIM_TOKENS, {"name": "Payroll sync"}))
    directory = Directory(site, scim_token["key"])
    directory.add_group("Payroll sync", directory.add_user("cy@example.com", title="Payroll sync"))
    sso_fields = (
        "issuer",
        "client_id",
        "client_secret",
        "metadata_xml",
        "metadata_url",
        "entity_id",
        "sso_url",
    )
    return {
        **dict.fromkeys((*sso_fields, "certificate", "sso_binding", "sign_requests", "required_acr")),
        "trust_email": True,
        "role_map": [{"group": "Everyone", "role": "admin"}],
        "redirect_uri": APP,
        "state": "a guess",
        "protocol": "oidc",
        "mode": "optional",
        "auto_provision": True,
        "sso_exempt": True,
        "default_role": "admin",
        "attribute_map": {},
        "domain": "mallory.example",
        "domain_id": data(ann.get("/auth/organization/domains"))[0]["id"],
        "code": "123456",
        "mfa_token": "a guess",
        "credential": {},
        "require_mfa": False,
        "passkey_id": 1,
        "key_id": make_key(ann, PERSONAL_KEYS, name="Payroll sync")["id"],
        "token_id": scim_token["id"],
        "scopes": ["contacts:read"],
        "expires_at": None,
        "external_id": None,
        "metadata": {},
        "password_hash": LEFT_OUT,
        **dict.fromkeys(("email_verified", "allow_unverified", "disabled"), True),
        "invite": False,
        "organization_id": ann.organization_id,
        "user_id": cy.id,
        "id": cy.id,
        "invitation_id": invitation["id"],
        "session_id": data(ann.get("/auth/sessions"))[0]["id"],
        "key": "0" * 32,
        "email": "new@example.com",
        "token": "a guess",
        "role": "admin",
        "active": False,
        **dict.fromkeys(("password", "current_password", "new_password"), PASSWORD),
        **dict.fromkeys(("name", "organization_name", "first_name", "last_name"), "Mallory"),
        **dict.fromkeys((*PROFILE_FIELDS, "avatar_type", "avatar_value")),
    }


def anonymous(site, ann):
    return site.client()


def plain_member(site, ann):
    return site.member(ann.organization_id, "mallory.member@example.com")


def deactivated_admin(site, ann):
    mallory = site.member(ann.organization_id, "mallory.deactivated@example.com", "admin")
    data(ann.put(f"/auth/organization/members/{mallory.id}", {"active": False}))
    return mallory


def admin_elsewhere(site, ann):
    return site.member(site.run("orgs", "create", "Mallory", "--json")["id"], "mallory@example.com", "admin")


INTRUDERS = [anonymous, plain_member, deactivated_admin, admin_elsewhere]


class Acme(NamedTuple):
    admin: Client
    backend: Client
    values: dict
    # A client for each of INTRUDERS.
    intruders: dict
    # The database before the intruders were added, so nothing but Acme's rows.
    own_rows: list
    # The database with the intruders. Every case starts from this.
    starting_rows: list


@pytest.fixture(scope="module")
def site(make_shared_site):
    return make_shared_site(**SETTINGS, API_KEY_SCOPES=SCOPES)


@pytest.fixture(scope="module")
def acme(site):
    ann = site.client("198.51.100.7")
    ann.register(password=ANNS_PASSWORD)
    backend = backend_of(site)
    with FakeOidc() as oidc:
        values = values_aimed_at_acme(site, ann, backend, oidc)
        own_rows = all_rows(site)
        intruders = {make_intruder: make_intruder(site, ann) for make_intruder in INTRUDERS}
        yield Acme(ann, backend, values, intruders, own_rows, all_rows(site))


def call_and_undo(site, acme, client, route, **changed_values):
    """Call the route, and return the response and the rows that it left. Then put the database back."""
    values = {**acme.values, **changed_values}
    needed = {*re.findall(r"(\w+)>", route.rule), *route.json_fields}
    assert needed <= set(values), "Add the missing values to values_aimed_at_acme."
    ids = {name: value for name, value in values.items() if name.endswith("_id") and value}
    body = {**ids, **{name: values[name] for name in route.json_fields if values[name] is not LEFT_OUT}}
    # The management API refuses a parameter that it does not know.
    params = {} if route.contract.is_management else ids
    try:
        response = client.request(route.method, route.path(**values), params=params, json=body)
    finally:
        rows = all_rows(site)
        if rows != acme.starting_rows:
            restore(site, acme.starting_rows)
    return response, rows


@pytest.mark.quick
@pytest.mark.parametrize("route", ROUTES, ids=str)
@pytest.mark.parametrize("intruder", INTRUDERS)
def test_nothing_leaks_and_nothing_changes(site, acme, intruder, route):
    client, is_member = acme.intruders[intruder], intruder is plain_member
    client.cookies.clear()

    response, rows = call_and_undo(site, acme, client, route)

    if route.contract.reply or not response.is_success:
        secrets = (
            *VISIBLE_TO_THE_BACKEND,
            *VISIBLE_TO_ADMINS,
            acme.values["session_id"],
            *(() if is_member else VISIBLE_TO_MEMBERS),
        )
        # A deactivated member is shown the organization's name, in order to leave it.
        is_own_list = intruder is deactivated_admin and route.rule == "/auth/me/organizations"
        shown = [secret for secret in secrets if secret in response.text]
        assert shown == (["Acme"] if is_own_list else []), "The reply shows Acme's data to this caller."

    assert [row for row in acme.own_rows if row not in rows] == [], (
        "The route changed or deleted Acme's rows."
    )

    # A member may write rows about themselves in Acme, and so may a deactivated one who is leaving it.
    may_write = is_member or (intruder is deactivated_admin and "/me/organizations/" in route.rule)
    for table, row in (row for row in rows if row not in acme.starting_rows):
        assert row.get("user_id") not in {acme.admin.id, acme.values["user_id"]}
        is_allowed = may_write and table.name in MEMBERS_OWN_TABLES
        assert row.get("organization_id") != acme.admin.organization_id or (
            is_allowed and row.get("role") != "admin" and row.get("kind") != "organization"
        )


@pytest.mark.parametrize("route", ROUTES_WITH_A_PERMISSION, ids=str)
def test_the_same_calls_work_for_acmes_own_admin(site, acme, route):
    """The positive control: the intruders above are refused for who they are, and not for a bad request."""
    response, _ = call_and_undo(site, acme, acme.admin, route, name="Acme")
    assert response.is_success, response.text
    assert [secret for secret in VISIBLE_TO_THE_BACKEND if secret in response.text] == []


@pytest.mark.parametrize("route", MANAGEMENT_ROUTES, ids=str)
def test_the_same_calls_work_for_the_backend(site, acme, route):
    response, _ = call_and_undo(site, acme, acme.backend, route)
    assert response.is_success, response.text


@pytest.mark.parametrize(
    "route", [route for route in MANAGEMENT_ROUTES if "<id:organization_id>" in route.rule], ids=str
)
def test_the_backends_call_about_another_organization_leaves_acme_alone(site, acme, route):
    elsewhere = acme.intruders[admin_elsewhere].organization_id
    response, rows = call_and_undo(site, acme, acme.backend, route, organization_id=elsewhere)
    assert [secret for secret in ("Acme", "ann@", *VISIBLE_TO_ADMINS) if secret in response.text] == []
    assert [row for row in acme.own_rows if row not in rows] == []


@pytest.mark.parametrize("kind", ["organization", "personal"])
@pytest.mark.parametrize(
    "route", [route for route in ROUTES_WITH_A_PERMISSION if "<id:key_id>" in route.rule], ids=str
)
@pytest.mark.parametrize("intruder", [plain_member, admin_elsewhere])
def test_neither_kind_of_acmes_keys_can_be_revoked(site, acme, intruder, route, kind):
    key = data(acme.admin.get(ORGANIZATION_KEYS, params={"kind": kind}))[0]
    response, _ = call_and_undo(site, acme, acme.intruders[intruder], route, key_id=key["id"])
    lacks_permission = intruder is plain_member and route.rule.startswith(ORGANIZATION_KEYS)
    assert outcome(response) == ((403, "forbidden") if lacks_permission else (404, "not_found"))


@pytest.mark.parametrize(
    "route", [route for route in ROUTES if re.search("<id:(key|token)_id>", route.rule)], ids=str
)
def test_a_scim_token_and_an_api_key_are_not_revoked_by_each_others_routes(site, acme, route):
    client = acme.backend if route.contract.is_management else acme.admin
    swapped = {"key_id": acme.values["token_id"], "token_id": acme.values["key_id"]}
    assert outcome(call_and_undo(site, acme, client, route, **swapped)[0]) == (404, "not_found")
