"""Listing and leaving your own organizations, including those that you cannot enter."""

import pytest

from tests.support.clients import data, outcome
from tests.support.steps import accept, change_email, invite, setup_client

MEMBERS, OWN = "/auth/organization/members", "/auth/me/organizations"


@pytest.fixture
def deactivated(ann, bob):
    """Bob's session, whose token is for the organization that has deactivated him."""
    data(ann.put(f"{MEMBERS}/{bob.id}", {"active": False}))
    return bob


def test_the_list_has_the_organizations_that_you_cannot_enter_too(site, ann, deactivated):
    globex = site.run("orgs", "create", "Globex", "--json")["id"]
    site.run("orgs", "add-member", globex, "bob@example.com")
    assert data(deactivated.get(OWN)) == [
        {"id": ann.organization_id, "name": "Acme", "role": "user", "active": False},
        {"id": globex, "name": "Globex", "role": "admin", "active": True},
    ]


@pytest.mark.parametrize("credential", ["the deactivated session", "a setup_token"])
def test_a_deactivated_member_can_leave_with(site, ann, deactivated, credential):
    bob = setup_client(site, "bob@example.com") if credential == "a setup_token" else deactivated
    assert outcome(bob.delete(f"{OWN}/{ann.organization_id}")) == 200
    assert [member["id"] for member in data(ann.get(MEMBERS))] == [ann.id]
    newest = data(ann.get("/auth/organization/audit-log"))[0]
    assert (newest["action"], newest["actor"]["id"]) == ("member_left", deactivated.id)


def test_the_organization_learns_nothing_more_of_someone_who_has_left(site, ann, deactivated):
    bob = setup_client(site, "bob@example.com")
    bob.delete(f"{OWN}/{ann.organization_id}")
    bob.adopt(bob.post("/auth/organizations", {"name": "Bob's"}))
    change_email(site, bob, "robert@example.com")
    assert "robert" not in ann.get(MEMBERS).text + ann.get("/auth/organization/audit-log").text


def test_leaving_one_organization_keeps_the_session_in_another(ann, globex):
    assert outcome(ann.delete(f"{OWN}/{globex}")) == 200
    assert [organization["name"] for organization in data(ann.me())["organizations"]] == ["Acme"]


def test_a_token_for_an_organization_that_was_deleted_can_still_leave_another(ann, globex):
    ann.delete("/auth/organization", {"name": "Acme"})
    assert outcome(ann.delete(f"{OWN}/{globex}")) == 200


def test_leaving_withdraws_the_invitations_that_you_sent(site, ann):
    cy = site.member(ann.organization_id, "cy@example.com", "admin")
    link = invite(site, cy, "dee@example.com")
    assert outcome(cy.delete(f"{OWN}/{ann.organization_id}")) == 200
    assert outcome(accept(site.client(), link)) == (400, "invalid_token")


def test_the_last_admin_cannot_leave_an_organization_that_she_can_enter(site, ann, bob):
    before = site.dump()
    assert outcome(ann.delete(f"{OWN}/{ann.organization_id}")) == (409, "last_admin")
    assert site.dump() == before


def test_someone_elses_organization_is_answered_like_one_that_does_not_exist(site, ann):
    response = ann.delete(f"{OWN}/{site.register('eve@example.com').organization_id}")
    assert (outcome(response), response.json()) == ((404, "not_found"), ann.delete(f"{OWN}/999999").json())


def test_an_ended_session_cannot_leave(ann, deactivated):
    deactivated.post("/auth/logout")
    assert outcome(deactivated.delete(f"{OWN}/{ann.organization_id}")) == (401, "session_revoked")


def test_a_token_that_an_admin_signed_out_cannot_leave(ann, bob):
    ann.delete(f"{MEMBERS}/{bob.id}/sessions")
    assert outcome(bob.delete(f"{OWN}/{ann.organization_id}")) == (401, "session_revoked")


def test_a_replaced_token_is_not_revived_by_a_deactivation(ann, bob, wait):
    replaced = bob.token
    bob.refresh()
    wait(minutes=1)
    ann.put(f"{MEMBERS}/{bob.id}", {"active": False})
    assert (outcome(bob.get(OWN, token=replaced)), outcome(bob.get(OWN))) == ((401, "token_replaced"), 200)
