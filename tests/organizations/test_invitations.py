"""Sending, previewing, accepting and revoking invitations."""

from functools import partial

import pytest

from tests.support.clients import PASSWORD, data, field_errors, in_parallel, outcome
from tests.support.steps import accept, invite

INVITATIONS = "/auth/organization/invitations"
MEMBERS = "/auth/organization/members"
NEWCOMER = {"first_name": "Cy", "last_name": "Orr", "password": PASSWORD}
INVALID = (400, "invalid_token")


def preview(site, link):
    return site.client().post("/auth/invitations/preview", {"token": link})


def test_a_newcomer_previews_accepts_and_is_signed_in(site, ann):
    link, cy = invite(site, ann, " Cy@Example.com", role="admin"), site.client()
    shown = data(preview(site, link))
    assert (shown["organization"]["name"], shown["inviter"]["first_name"]) == ("Acme", "Ann")
    assert (shown["email"], shown["role"], shown["account_exists"]) == ("cy@example.com", "admin", False)
    assert set(field_errors(accept(cy, link))) == set(NEWCOMER)
    assert list(field_errors(accept(cy, link, **{**NEWCOMER, "password": "password1"}))) == ["password"]

    assert outcome(accept(cy, link, **NEWCOMER, email="other@example.com", role="user")) == 200

    me = data(cy.me())
    assert (me["email"], me["email_verified"], me["role"]) == ("cy@example.com", True, "admin")
    assert me["organization_id"] == ann.organization_id
    assert outcome(accept(cy, link, **NEWCOMER)) == INVALID
    assert data(ann.get(INVITATIONS)) == []
    assert outcome(ann.post(INVITATIONS, {"email": "cy@example.com"})) == (409, "already_member")


def test_an_existing_account_needs_both_the_link_and_the_account(site, ann):
    cy, _ = site.register("cy@example.com"), site.register("dee@example.com")
    link = invite(site, ann)
    assert data(preview(site, link))["account_exists"] is True
    assert outcome(accept(site.client(), link)) == (401, "token_missing")
    assert outcome(accept(site.client(), link, **{**NEWCOMER, "password": "a guess"})) == (
        401,
        "invalid_credentials",
    )
    assert outcome(accept(ann, link)) == (403, "forbidden")

    assert accept(cy, link).json()["user"]["organization_id"] == ann.organization_id
    by_password = accept(site.client(), invite(site, ann, "dee@example.com"), password=PASSWORD)
    assert by_password.json()["user"]["email"] == "dee@example.com"


def test_inviting_again_resends_and_either_link_works_once(site, ann):
    links = [invite(site, ann), invite(site, ann)]
    assert len(data(ann.get(INVITATIONS))) == 1
    responses = in_parallel(*(partial(accept, site.client(), link, **NEWCOMER) for link in links * 4))
    assert sum(response.is_success for response in responses) == 1
    assert [outcome(preview(site, link)) for link in links] == [INVALID] * 2


def test_an_invitation_can_be_revoked_and_lasts_seven_days(site, ann, wait):
    revoked = invite(site, ann)
    assert outcome(ann.delete(f"{INVITATIONS}/{data(ann.get(INVITATIONS))[0]['id']}")) == 200
    link = invite(site, ann)
    assert outcome(preview(site, revoked)) == INVALID
    wait(days=6, hours=23)
    assert outcome(preview(site, link)) == 200
    wait(hours=2)
    assert outcome(preview(site, link)) == INVALID
    assert data(site.login().get(INVITATIONS)) == []


WAYS_TO_STOP_BEING_ADMIN = {
    "demoted": lambda site, ann, sender: ann.put(f"{MEMBERS}/{sender.id}", {"role": "user"}),
    "deactivated": lambda site, ann, sender: ann.put(f"{MEMBERS}/{sender.id}", {"active": False}),
    "removed": lambda site, ann, sender: ann.delete(f"{MEMBERS}/{sender.id}"),
    "disabled": lambda site, ann, sender: site.run("users", "disable", sender.user["email"]),
    "deleted": lambda site, ann, sender: site.run("users", "delete", sender.user["email"], "--yes"),
}


@pytest.mark.parametrize("stop_being_admin", WAYS_TO_STOP_BEING_ADMIN.values(), ids=WAYS_TO_STOP_BEING_ADMIN)
def test_an_invitation_is_withdrawn_when_its_sender_stops_being_an_admin(site, ann, stop_being_admin):
    sender = site.member(ann.organization_id, "admin@example.com", "admin")
    link = invite(site, sender)
    assert outcome(preview(site, link)) == 200
    stop_being_admin(site, ann, sender)
    assert outcome(preview(site, link)) == INVALID


def test_invitations_are_limited_more_tightly_until_the_inviters_email_is_verified(site, ann):
    def send(number):
        return ann.post(INVITATIONS, {"email": f"guest{number}@example.com"}).status_code

    assert [send(number) for number in range(11)] == [201] * 10 + [429]
    ann.post("/auth/verify-email", {"token": site.link_token("verify-email")})
    assert [send(number) for number in range(10, 25)] == [201] * 15
    assert [send(99) for _ in range(6)] == [201] * 5 + [429]


def test_a_stranger_who_registered_an_email_keeps_nothing_after_the_owners_reset(site, ann):
    """This is the defence against account pre-hijacking."""
    stranger, owner = site.register("cy@example.com"), site.client()
    sent = invite(site, stranger, "accomplice@example.com")
    stranger.put("/auth/email", {"email": "stranger@example.com", "current_password": PASSWORD})
    change = site.link_token("verify-email", "stranger@example.com")
    received = invite(site, ann)

    owner.post("/auth/forgot-password", {"email": "cy@example.com"})
    owner.post(
        "/auth/reset-password", {"token": site.link_token("reset-password"), "password": "mine at last"}
    )

    assert outcome(stranger.me()) == (401, "session_revoked")
    assert outcome(preview(site, sent)) == INVALID
    assert outcome(owner.post("/auth/verify-email", {"token": change, "password": "mine at last"})) == INVALID
    assert outcome(accept(owner, received, password="mine at last")) == 200
