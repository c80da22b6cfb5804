"""Which events each action gives, whichever way it came."""

import json

import pytest

from tests.support.backend import Feed
from tests.support.clients import PASSWORD, data, outcome
from tests.support.steps import (
    accept,
    change_email,
    delete_account,
    invite,
    reset_password,
    upload_small_picture,
)


def summary(feed):
    return [(event["type"], event["data"]) for event in feed.read()]


def session_of(client):
    return next(session["id"] for session in data(client.get("/auth/sessions")) if session["current"])


def member_path(client):
    return f"/auth/organization/members/{client.id}"


def test_a_registration_gives_its_events_parents_first(site, feed):
    ann = site.register()
    ids = {"user_id": ann.id, "organization_id": ann.organization_id}
    assert summary(feed) == [
        ("user.created", {"user_id": ann.id, "disabled": False}),
        ("organization.created", {"organization_id": ann.organization_id}),
        ("membership.created", {**ids, "role": "admin", "active": True}),
        ("session.created", {**ids, "session_id": session_of(ann)}),
    ]


USER_CHANGES = {
    "name": lambda site, bob: bob.put("/auth/profile", {"first_name": "Rob"}),
    "profile-field": lambda site, bob: bob.put("/auth/profile", {"timezone": "Europe/Oslo"}),
    "picture": lambda site, bob: upload_small_picture(bob),
    "email": lambda site, bob: change_email(site, bob, "rob@example.com"),
}


@pytest.mark.parametrize("change", USER_CHANGES.values(), ids=USER_CHANGES)
def test_a_change_to_a_user_is_an_update(site, bob, feed, change):
    change(site, bob)
    assert summary(feed) == [("user.updated", {"user_id": bob.id, "disabled": False})]


def test_a_reset_that_verifies_the_email_address_is_an_update(site, ann, feed):
    reset_password(site, "ann@example.com")
    assert sorted(feed.types()) == ["session.revoked", "user.updated"]


NOTHING_NEW = {
    "the-same-name": lambda site, ann, bob: bob.put("/auth/profile", {"first_name": "Bob"}),
    "the-same-role": lambda site, ann, bob: ann.put(member_path(bob), {"role": "user"}),
    "a-refresh": lambda site, ann, bob: bob.refresh(),
    "a-wrong-password": lambda site, ann, bob: site.client().login(password="a guess"),
    "a-refused-change": lambda site, ann, bob: ann.put(member_path(ann), {"role": "user"}),
    "a-taken-email-address": lambda site, ann, bob: site.client().register(),
}


@pytest.mark.parametrize("action", NOTHING_NEW.values(), ids=NOTHING_NEW)
def test_what_changes_nothing_that_is_shown_gives_no_event(site, ann, bob, feed, action):
    action(site, ann, bob)
    assert feed.read() == []


def test_a_login_that_no_organization_admits_gives_no_event(site, ann, bob, backend):
    ann.delete(member_path(bob))
    feed = Feed(backend)
    assert outcome(bob.login("bob@example.com")) == (403, "no_organization")
    assert feed.read() == []


def test_an_action_that_is_rolled_back_takes_its_events_with_it(ann, bob, backend):
    data(backend.put(f"/admin/users/{ann.id}", {"external_id": "a"}))
    feed = Feed(backend)
    response = backend.put(f"/admin/users/{bob.id}", {"email": "rob@example.com", "external_id": "a"})
    assert (outcome(response), feed.read()) == ((409, "external_id_taken"), [])


def test_disabling_says_so(site, bob, feed):
    site.run("users", "disable", "bob@example.com")
    assert ("user.updated", {"user_id": bob.id, "disabled": True}) in summary(feed)


def test_renaming_an_organization_is_an_update(ann, feed):
    ann.put("/auth/organization", {"name": "Acme Ltd"})
    assert summary(feed) == [("organization.updated", {"organization_id": ann.organization_id})]


@pytest.mark.parametrize("change", [{"role": "admin"}, {"active": False}], ids=["role", "deactivation"])
def test_a_membership_update_has_its_new_state(ann, bob, feed, change):
    ann.put(member_path(bob), change)
    state = {"user_id": bob.id, "organization_id": ann.organization_id, "role": "user", "active": True}
    assert [each for each in summary(feed) if each[0] != "session.revoked"] == [
        ("membership.updated", state | change)
    ]


def test_an_accepted_invitation_is_not_also_revoked(site, ann, feed):
    cy = site.client()
    accept(cy, invite(site, ann), first_name="Cy", last_name="Ng", password=PASSWORD)
    created, _, accepted, *rest = events = summary(feed)
    assert [kind for kind, _ in events] == [
        *("invitation.created", "user.created", "invitation.accepted"),
        *("membership.created", "session.created"),
    ]
    assert accepted[1] == {**created[1], "user_id": cy.id} == {**created[1], "user_id": rest[0][1]["user_id"]}


INVITATION_ENDS = {
    "revoked": lambda site, ann, id_: ann.delete(f"/auth/organization/invitations/{id_}"),
    "inviter-disabled": lambda site, ann, id_: site.run("users", "disable", "ann@example.com"),
    "inviter-deleted": lambda site, ann, id_: site.run("users", "delete", "ann@example.com", "--yes"),
    "organization-deleted": lambda site, ann, id_: ann.delete("/auth/organization", {"name": "Acme"}),
    "added-another-way": lambda site, ann, id_: site.member(ann.organization_id, "cy@example.com"),
}


@pytest.mark.parametrize("end", INVITATION_ENDS.values(), ids=INVITATION_ENDS)
def test_an_invitation_that_ends_unaccepted_is_revoked(site, ann, feed, end):
    invitation_id = data(ann.post("/auth/organization/invitations", {"email": "cy@example.com"}))["id"]
    end(site, ann, invitation_id)
    about = {"invitation_id": invitation_id, "organization_id": ann.organization_id, "role": "user"}
    assert [each for each in summary(feed) if each[0].startswith("invitation.")] == [
        ("invitation.created", about),
        ("invitation.revoked", about),
    ]


SESSION_ENDS = {
    "logout": lambda site, bob: bob.post("/auth/logout"),
    "from-another-session": lambda site, bob: site.login("bob@example.com").delete("/auth/sessions"),
    "by-the-operator": lambda site, bob: site.run("users", "sign-out", "bob@example.com"),
    "password-reset": lambda site, bob: reset_password(site, "bob@example.com"),
    "account-deleted": lambda site, bob: delete_account(bob),
}


@pytest.mark.parametrize("end", SESSION_ENDS.values(), ids=SESSION_ENDS)
def test_a_session_that_is_ended_is_revoked(site, bob, backend, end):
    feed, session_id = Feed(backend, type="session.revoked"), session_of(bob)
    end(site, bob)
    assert summary(feed) == [("session.revoked", {"user_id": bob.id, "session_id": session_id})]


def test_a_session_past_the_limit_is_revoked(site, bob, backend, monkeypatch):
    monkeypatch.setattr("app.sessions.limits.MAX_SESSIONS", 1)
    feed, session_id = Feed(backend, type="session.revoked"), session_of(bob)
    site.login("bob@example.com")
    assert summary(feed) == [("session.revoked", {"user_id": bob.id, "session_id": session_id})]


def test_an_admins_sign_out_names_the_organization_once(ann, bob, feed):
    about = {"user_id": bob.id, "organization_id": ann.organization_id, "session_id": session_of(bob)}
    ann.delete(f"{member_path(bob)}/sessions")
    ann.delete(f"{member_path(bob)}/sessions")
    assert summary(feed) == [("session.revoked", about)]


def test_deleting_an_account_ends_its_memberships_and_own_organization_first(site, ann, globex, feed):
    delete_account(ann)
    assert [each for each in summary(feed) if each[0] != "session.revoked"] == [
        ("membership.deleted", {"user_id": ann.id, "organization_id": ann.organization_id}),
        ("organization.deleted", {"organization_id": ann.organization_id}),
        ("membership.deleted", {"user_id": ann.id, "organization_id": globex}),
        ("user.deleted", {"user_id": ann.id}),
    ]


def test_deleting_an_organization_ends_each_membership_first(ann, bob, feed):
    ann.delete("/auth/organization", {"name": "Acme"})
    assert feed.types() == ["membership.deleted", "membership.deleted", "organization.deleted"]


def test_an_import_gives_an_event_for_each_account_and_membership(site, ann, backend, feed, tmp_path):
    file = tmp_path / "people.csv"
    file.write_text("email,first_name,last_name,role,active\ncy@example.com,Cy,Ng,admin,false\n")
    site.run("users", "import", file, "--org", ann.organization_id)
    (cy,) = data(backend.get("/admin/users", params={"email": "cy@example.com"}))
    membership = {"organization_id": ann.organization_id, "role": "admin", "active": False}
    assert summary(feed) == [
        ("user.created", {"user_id": cy["id"], "disabled": False}),
        ("membership.created", {"user_id": cy["id"], **membership}),
    ]


@pytest.mark.parametrize("personal", ["example.com", "Ann", "Acme", "127.0.0.1"])
def test_no_event_holds_personal_data(site, feed, personal):
    invite(site, site.register())
    events = feed.read()
    assert len(events) == 5
    assert personal not in json.dumps(events)
