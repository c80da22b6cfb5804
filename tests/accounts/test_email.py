"""Verifying an account's email address, and changing it."""

import pytest

from tests.support.clients import PASSWORD, data, field_errors, outcome

INVALID = (400, "invalid_token")


def verify(client, link, **fields):
    return client.post("/auth/verify-email", {"token": link, **fields})


def request_change(site, client, email):
    assert outcome(client.put("/auth/email", {"email": email, "current_password": PASSWORD})) == 200
    return site.link_token("verify-email", email)


def test_verifying_an_email_address_takes_the_link_and_the_account(site, ann):
    link = site.link_token("verify-email")
    assert outcome(verify(site.client(), link)) == (401, "token_missing")
    assert outcome(verify(site.client(), link, password="a guess")) == (401, "invalid_credentials")
    assert outcome(verify(site.register("eve@example.com"), link)) == (403, "forbidden")
    assert data(ann.me())["email_verified"] is False

    assert outcome(verify(site.client(), link, password=PASSWORD)) == 200

    assert data(ann.me())["email_verified"] is True
    assert outcome(verify(ann, link)) == INVALID


def test_the_link_expires_and_can_be_sent_again_a_few_times(site, ann, wait):
    expired = site.link_token("verify-email")
    wait(hours=25)
    ann.login()
    assert outcome(verify(ann, expired)) == INVALID
    assert [ann.post("/auth/verify-email/resend").status_code for _ in range(6)] == [200] * 5 + [429]
    assert outcome(verify(ann, site.link_token("verify-email"))) == 200


def test_a_link_is_good_only_for_its_own_purpose(site, ann):
    reset = {"token": site.link_token("verify-email"), "password": "a different secret"}
    assert outcome(ann.post("/auth/reset-password", reset)) == INVALID
    assert outcome(ann.get("/auth/me/export", token=reset["token"])) == (401, "token_invalid")


def test_a_change_takes_effect_with_the_link_and_the_old_email_address_is_told(site, ann, bob):
    typo, link = (
        request_change(site, bob, "robret@example.com"),
        request_change(site, bob, "robert@example.com"),
    )
    assert outcome(verify(bob, typo)) == INVALID
    assert data(bob.me())["email"] == "bob@example.com"

    assert outcome(verify(bob, link)) == 200

    assert site.login("robert@example.com").user["email_verified"] is True
    assert outcome(site.client().login("bob@example.com")) == (401, "invalid_credentials")
    assert "robert@example.com" in site.mails("bob@example.com")[-1].get_body(("plain",)).get_content()


@pytest.mark.parametrize(
    ("route", "page"),
    [
        pytest.param("/auth/reset-password", "reset-password", id="reset link"),
        pytest.param("/auth/invitations/accept", "accept-invitation", id="invitation"),
    ],
)
def test_a_change_revokes_the_links_sent_to_the_old_email_address(site, bob, route, page):
    site.register("eve@example.com").post("/auth/organization/invitations", {"email": "bob@example.com"})
    bob.post("/auth/forgot-password", {"email": "bob@example.com"})

    assert outcome(verify(bob, request_change(site, bob, "robert@example.com"))) == 200

    assert outcome(bob.post(route, {"token": site.link_token(page), "password": PASSWORD})) == INVALID


def test_a_change_needs_the_password_and_a_free_address(site, ann, bob):
    def ask(email, password=PASSWORD):
        return ann.put("/auth/email", {"email": email, "current_password": password})

    assert list(field_errors(ask("new@example.com", "a guess"))) == ["current_password"]
    assert list(field_errors(ask("ANN@example.com"))) == ["email"]
    assert outcome(ask("Bob@example.com")) == (409, "email_taken")

    link = request_change(site, ann, "new@example.com")
    site.register("new@example.com")
    assert outcome(verify(ann, link)) == (409, "email_taken")
    assert data(ann.me())["email"] == "ann@example.com"


def test_a_new_password_revokes_a_pending_change_but_not_the_verification_link(site, ann):
    verification, pending = site.link_token("verify-email"), request_change(site, ann, "new@example.com")
    ann.put("/auth/password", {"current_password": PASSWORD, "new_password": "a different secret"})
    assert (outcome(verify(ann, pending)), outcome(verify(ann, verification))) == (INVALID, 200)
