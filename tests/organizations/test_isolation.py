"""Every route, called with Acme's ids by those who have no business with them.

A new route joins by itself. If it takes a field or an id not yet named in `acme`, the test says so.
"""

import re

import pytest

from tests.support.clients import PASSWORD, data
from tests.support.routes import ROUTES
from tests.support.snapshots import all_rows, restore

ANNS_PASSWORD = "known only to ann"
FOR_MEMBERS = ("Acme", "ann@", "cy@")
FOR_ADMINS = ("invitee@", "acme.example", "198.51.100.7")


@pytest.fixture
def site(make_site):
    return make_site(SSO_ALLOWED_HOSTS="127.0.0.1, localhost")


@pytest.fixture
def acme(site, oidc):
    """Acme's admin, and a value for each field and id that a route may take, all aimed at Acme."""
    ann = site.client("198.51.100.7")
    ann.register(password=ANNS_PASSWORD)
    cy = site.member(ann.organization_id, "cy@example.com")
    invitation = data(ann.post("/auth/organization/invitations", {"email": "invitee@example.com"}))
    data(ann.put("/auth/organization/sso", oidc.connection))
    site.run("orgs", "verify-domain", ann.organization_id, "acme.example")
    sso_fields = (
        "issuer",
        "client_id",
        "client_secret",
        "metadata_xml",
        "metadata_url",
        "entity_id",
        "sso_url",
    )
    return ann, {
        **dict.fromkeys((*sso_fields, "certificate")),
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
        "organization_id": ann.organization_id,
        "user_id": cy.id,
        "invitation_id": invitation["id"],
        "session_id": data(ann.get("/auth/sessions"))[0]["id"],
        "key": "0" * 32,
        "email": "new@example.com",
        "token": "a guess",
        "role": "admin",
        "active": False,
        **dict.fromkeys(("password", "current_password", "new_password"), PASSWORD),
        **dict.fromkeys(("name", "organization_name", "first_name", "last_name"), "Mallory"),
        **dict.fromkeys(("phone", "timezone", "title", "avatar_type", "avatar_value")),
    }


def anonymous(site, ann):
    return site.client()


def plain_member(site, ann):
    return site.member(ann.organization_id, "mallory@example.com")


def deactivated_admin(site, ann):
    mallory = site.member(ann.organization_id, "mallory@example.com", "admin")
    data(ann.put(f"/auth/organization/members/{mallory.id}", {"active": False}))
    return mallory


def admin_elsewhere(site, ann):
    return site.register("mallory@example.com", organization_name="Mallory")


def call(client, route, values):
    assert set(re.findall(r"(\w+)>", route.rule)) | set(route.json_fields) <= set(values), route
    ids = {name: value for name, value in values.items() if name.endswith("_id") and value}
    body = {**ids, **{name: values[name] for name in route.json_fields}}
    return client.request(route.method, route.path(**values), params=ids, json=body)


@pytest.mark.parametrize("make_intruder", [anonymous, plain_member, deactivated_admin, admin_elsewhere])
def test_nothing_leaks_and_nothing_changes(site, acme, make_intruder):
    ann, values = acme
    acmes_rows = all_rows(site)
    intruder, is_member = make_intruder(site, ann), make_intruder is plain_member
    before = all_rows(site)

    for route in ROUTES:
        intruder.cookies.clear()
        response = call(intruder, route, values)

        if route.contract.reply or not response.is_success:
            secrets = (*FOR_ADMINS, values["session_id"], *(() if is_member else FOR_MEMBERS))
            # A deactivated member is shown the organization's name, in order to leave it.
            is_own_list = make_intruder is deactivated_admin and route.rule == "/auth/me/organizations"
            shown = [secret for secret in secrets if secret in response.text]
            assert shown == (["Acme"] if is_own_list else []), route
        after = all_rows(site)
        assert [row for row in acmes_rows if row not in after] == [], route
        for table, row in (row for row in after if row not in before):
            assert row.get("user_id") not in {ann.id, values["user_id"]}, route
            may_write = is_member or (
                make_intruder is deactivated_admin and "/me/organizations/" in route.rule
            )
            is_own_doing = may_write and table.name in {"audit_events", "token_lines", "memberships"}
            assert row.get("organization_id") != ann.organization_id or (
                is_own_doing and row.get("role") != "admin"
            )
        if after != before:
            restore(site, before)


def test_the_same_calls_work_for_acmes_own_admin(site, acme):
    """So the test above fails its intruders for who they are, and not for a bad request."""
    ann, values = acme
    before = all_rows(site)
    for route in (route for route in ROUTES if route.contract.permission):
        response = call(ann, route, {**values, "name": "Acme"})
        assert response.is_success, (route, response.text)
        restore(site, before)
