"""Listing, changing and removing an organization's members."""

from functools import partial
from unittest.mock import ANY

import pytest

from tests.support.clients import data, field_errors, in_parallel, outcome

MEMBERS = "/auth/organization/members"
LAST_ADMIN = (409, "last_admin")


@pytest.fixture(scope="module")
def shared_bob(shared_site, shared_ann):
    """A plain member of Acme on `shared_site`, whose other members are Ann and Élodie."""
    bob = shared_site.member(shared_ann.organization_id)
    shared_site.member(shared_ann.organization_id, "élodie@example.com")
    return bob


def test_members_are_listed_in_pages(shared_ann, shared_bob):
    page = shared_bob.get(MEMBERS, params={"per_page": 2, "page": 2}).json()
    assert page == {
        "success": True,
        "data": [ANY],
        "current_page": 2,
        "last_page": 2,
        "per_page": 2,
        "total": 3,
    }
    assert data(shared_bob.get(MEMBERS))[0] == {
        "id": shared_ann.id,
        "first_name": "Ann",
        "last_name": "Lee",
        "email": "ann@example.com",
        "email_verified": False,
        "disabled": False,
        "avatar_url": shared_ann.user["avatar_url"],
        "role": "admin",
        "active": True,
        "sso_exempt": False,
        "sso_linked": False,
        "last_login_at": ANY,
    }


@pytest.mark.parametrize(
    ("search", "first_names"),
    [
        pytest.param("ann LEE", ["Ann"], id="full name"),
        pytest.param("ÉLODIE ray", ["Élodie"], id="accented capital"),
        pytest.param("bob@", ["Bob"], id="email address"),
        pytest.param("%", [], id="percent sign"),
        pytest.param("_", [], id="underscore"),
    ],
)
def test_members_are_searched(shared_bob, search, first_names):
    members = data(shared_bob.get(MEMBERS, params={"q": search}))
    assert [member["first_name"] for member in members] == first_names


@pytest.mark.parametrize(
    ("name", "value"),
    [
        pytest.param("page", "0", id="page 0"),
        pytest.param("page", "9" * 30, id="huge page"),
        pytest.param("per_page", "101", id="101 a page"),
        pytest.param("q", "\0", id="NUL in the search"),
    ],
)
def test_a_bad_query_parameter_is_named(shared_bob, name, value):
    assert list(field_errors(shared_bob.get(MEMBERS, params={name: value}))) == [name]


def test_a_new_role_holds_from_the_next_request(make_site):
    site = make_site(EXTRA_ROLES="billing")
    ann = site.register()
    bob = site.member(ann.organization_id)
    for role, audit_log in (("admin", 200), ("billing", (403, "forbidden"))):
        member = data(ann.get(MEMBERS))[1]
        assert data(ann.put(f"{MEMBERS}/{bob.id}", {**member, "role": role})) == {**member, "role": role}
        assert outcome(bob.get("/auth/organization/audit-log")) == audit_log
    assert list(field_errors(ann.put(f"{MEMBERS}/{bob.id}", {"role": "owner", "active": 0}))) == [
        "role",
        "active",
    ]


@pytest.mark.parametrize(
    ("revoke", "code", "let_back_in"),
    [
        pytest.param(
            lambda ann, path: ann.delete(f"{path}/sessions"),
            "session_revoked",
            lambda site, ann, path: None,
            id="signed out",
        ),
        pytest.param(
            lambda ann, path: ann.put(path, {"active": False}),
            "membership_inactive",
            lambda site, ann, path: ann.put(path, {"active": True}),
            id="deactivated",
        ),
        pytest.param(
            lambda ann, path: ann.delete(path),
            "membership_inactive",
            lambda site, ann, path: site.run("orgs", "add-member", ann.organization_id, "bob@example.com"),
            id="removed",
        ),
    ],
)
def test_revoked_sessions_never_return_and_keep_their_other_organizations(
    site, ann, bob, revoke, code, let_back_in
):
    acme, path = ann.organization_id, f"{MEMBERS}/{bob.id}"
    bobs_organization = data(bob.post("/auth/organizations", {"name": "Bob's"}))["id"]
    inside = site.login("bob@example.com")
    token_for_bobs = inside.switch(bobs_organization).json()["token"]
    elsewhere = site.login("bob@example.com")
    assert outcome(inside.switch(acme)) == 200

    assert outcome(revoke(ann, path)) == 200
    assert outcome(inside.me()) == (401, code)
    let_back_in(site, ann, path)

    assert outcome(inside.me()) == outcome(inside.refresh()) == (401, "session_revoked")
    assert outcome(inside.me(token=token_for_bobs)) == 200
    assert inside.refresh(token=None).json()["user"]["organization_id"] == bobs_organization
    assert outcome(inside.switch(acme)) == outcome(elsewhere.switch(acme)) == (403, "forbidden")
    assert outcome(site.login("bob@example.com").switch(acme)) == 200


def test_a_member_who_was_signed_out_before_can_be_signed_out_again(site, ann, bob):
    assert outcome(ann.delete(f"{MEMBERS}/{bob.id}/sessions")) == 200
    again = site.login("bob@example.com")
    assert outcome(ann.delete(f"{MEMBERS}/{bob.id}/sessions")) == 200
    assert outcome(bob.me()) == outcome(again.me()) == (401, "session_revoked")


def test_a_member_can_leave(ann, bob):
    assert outcome(bob.delete(f"{MEMBERS}/{bob.id}")) == 200
    assert [member["id"] for member in data(ann.get(MEMBERS))] == [ann.id]


@pytest.mark.parametrize(
    ("method", "body"),
    [
        pytest.param("PUT", {"role": "user"}, id="demotion"),
        pytest.param("PUT", {"active": False}, id="deactivation"),
        pytest.param("DELETE", None, id="leaving"),
    ],
)
def test_the_last_admin_stays(site, ann, method, body):
    site.member(ann.organization_id, "disabled@example.com", "admin")
    site.run("users", "disable", "disabled@example.com")
    inactive = site.member(ann.organization_id, "inactive@example.com", "admin")
    ann.put(f"{MEMBERS}/{inactive.id}", {"active": False})
    before = site.dump()

    assert outcome(ann.request(method, f"{MEMBERS}/{ann.id}", json=body)) == LAST_ADMIN
    assert site.dump() == before


@pytest.mark.parametrize("whom", ["each other", "themselves"])
def test_two_admins_acting_at_the_same_instant_leave_one(site, ann, bob, whom):
    pairs = [(ann, bob), (bob, ann)] if whom == "each other" else [(ann, ann), (bob, bob)]
    # Repeated, since a race condition may not show at the first try.
    for _ in range(8):
        site.sql("UPDATE memberships SET role = 'admin'")
        demotions = (
            partial(actor.put, f"{MEMBERS}/{target.id}", {"role": "user"}) for actor, target in pairs
        )
        assert sum(response.is_success for response in in_parallel(*demotions)) == 1
        assert sorted(member["role"] for member in data(ann.get(MEMBERS))) == ["admin", "user"]
