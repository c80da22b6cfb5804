"""The page for inviting several people at once, and for the pending invitations."""

import pytest

from app.core.validation.address_lists import LIST_MAX_LENGTH, MAX_ADDRESSES
from tests.forms.steps import path_of
from tests.support.backend import backend_of
from tests.support.clients import PASSWORD, data
from tests.support.factors import verify_email_address
from tests.support.steps import invite, make_stale
from tests.support.visitor import Visitor


@pytest.fixture
def url(ann):
    return f"/auth/manage/{ann.organization_id}/invitations"


@pytest.fixture
def admin(tab, url):
    return tab.sign_in().open(url)


def pending(ann):
    return {each["email"]: each["role"] for each in data(ann.get("/auth/organization/invitations"))}


def left_to_mend(tab):
    return tab.page.xpath("string(//textarea)").splitlines()


def test_a_pasted_list_is_invited(site, ann, admin):
    assert "No pending invitations" in admin.text
    admin.submit("Send", emails="Dee, Cy <CY@example.com>; di@example.com")
    assert "Invited 2 people as user: cy@example.com, di@example.com." in admin.text
    assert (pending(ann), left_to_mend(admin)) == ({"cy@example.com": "user", "di@example.com": "user"}, [])
    assert site.link("accept-invitation", "cy@example.com")


def test_the_rest_are_explained_and_left_to_mend(ann, bob, admin):
    admin.submit("Send", emails="cy@example.com\ndi@example\nEd Fox\nBob <bob@example.com>", role="admin")
    assert "di@example This is not a valid email address." in admin.text
    assert "Ed Fox There is no email address in this." in admin.text
    assert "bob@example.com Already a member." in admin.text
    assert left_to_mend(admin) == ["di@example", "Ed Fox", "bob@example.com"]
    admin.submit("Send", emails="di@example.com")
    assert pending(ann) == {"cy@example.com": "admin", "di@example.com": "admin"}


def test_an_invitation_through_the_management_api_is_from_the_operator(site, ann, admin, url):
    invitations = f"/admin/organizations/{ann.organization_id}/invitations"
    data(backend_of(site).post(invitations, {"email": "cy@example.com"}))
    assert "cy@example.com User From the operator" in admin.open(url).text


def test_a_reload_sends_nothing(site, admin):
    admin.submit("Send", emails="cy@example.com")
    assert admin.response.request.method == "GET"
    admin.open(admin.url)
    assert len(site.mails("cy@example.com")) == 1


def test_a_result_that_cannot_be_kept_is_shown_at_once(site, admin):
    admin.submit("Send", emails="Ed Fox")
    site.sql("UPDATE throttle_counters SET attempts = 200 WHERE activity = 'kept_form'")
    admin.submit("Send", emails="cy@example.com")
    assert (admin.response.request.method, "Invited 1 person" in admin.text) == ("POST", True)


def test_another_session_cannot_read_the_result(site, admin):
    admin.submit("Send", emails="Ed Fox")
    assert "Ed Fox" in admin.text
    assert "Ed Fox" not in Visitor(site.client()).sign_in().open(admin.url).text


def test_an_unverified_inviter_is_warned_and_stopped_at_ten(ann, admin):
    assert "10 invitations a day" in admin.text
    admin.submit("Send", emails=" ".join(f"p{number}@example.com" for number in range(12)))
    assert (len(pending(ann)), left_to_mend(admin)) == (10, ["p10@example.com", "p11@example.com"])
    assert "The limit on invitations has been reached. Try again in 24 hours." in admin.text


def test_a_verified_inviter_is_not_warned(site, ann, admin, url):
    verify_email_address(site, ann)
    assert "a day" not in admin.open(url).text


@pytest.mark.parametrize(
    ("emails", "message"),
    [
        (" ,\n", "at least one"),
        (" ".join(f"p{number}@example.com" for number in range(MAX_ADDRESSES + 1)), "at most 100"),
        ("cy@example.com " + "山" * LIST_MAX_LENGTH, "too long"),
    ],
    ids=["empty", "too many", "too long"],
)
def test_a_list_beyond_the_limits_sends_nothing_and_is_kept(ann, admin, emails, message):
    assert message in admin.submit("Send", emails=emails).errors["emails"]
    assert (pending(ann), admin.page.xpath("string(//textarea)")) == ({}, emails)


def test_a_stale_session_invites_a_user_at_once(site, ann, admin):
    make_stale(site)
    admin.submit("Send", emails="cy@example.com")
    assert pending(ann) == {"cy@example.com": "user"}


def test_inviting_an_admin_takes_a_fresh_session_and_keeps_the_list(site, ann, admin):
    make_stale(site)
    admin.submit("Send", emails="cy@example.com", role=" Admin")
    assert (path_of(admin), pending(ann)) == ("/auth/reauthenticate", {})
    assert left_to_mend(admin.submit("Continue", current_password=PASSWORD)) == ["cy@example.com"]


@pytest.mark.parametrize(("role", "mails"), [("user", 2), ("admin", 1)])
def test_a_stale_session_resends_only_a_users_invitation(site, ann, admin, url, role, mails):
    invite(site, ann, role=role)
    make_stale(site)
    admin.open(url).submit("Resend")
    assert len(site.mails("cy@example.com")) == mails


def test_resending_keeps_the_role_and_stops_at_the_limit(site, ann, admin, url):
    invite(site, ann, role="admin")
    admin.open(url)
    for _ in range(5):
        admin.submit("Resend")
    assert (admin.response.status_code, pending(ann)) == (429, {"cy@example.com": "admin"})
    assert "The invitation to cy@example.com was not sent again. The limit" in admin.text


def test_an_invitation_that_was_revoked_meanwhile_is_not_resent(site, ann, admin, url):
    invite(site, ann)
    admin.open(url)
    site.sql("DELETE FROM invitations")
    assert (admin.submit("Resend").response.status_code, pending(ann)) == (404, {})


def test_revoking_asks_first(site, ann, admin, url):
    invite(site, ann)
    admin.open(url).click("Revoke")
    assert pending(ann)
    assert ("has been revoked" in admin.submit("Revoke").text, pending(ann)) == (True, {})


def test_the_pending_list_pages(site, ann, admin, url):
    invite(site, ann, "cy@example.com")
    invite(site, ann, "di@example.com")
    assert "cy@" not in admin.open(f"{url}?per_page=1").text
    assert "cy@" in admin.click("Next").text
