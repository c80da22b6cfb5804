"""A form that stays open while another tab signs out, or in to another account."""

import pytest

from tests.forms.steps import set_member, value_of
from tests.support.clients import PASSWORD, data
from tests.support.steps import CONFIRMED, small_picture

BOB = "bob@example.com"
FORMS = {
    "profile": ("/auth/account", "Save profile", {"first_name": "Changed"}),
    "deletion": ("/auth/account/data/delete", "Delete", CONFIRMED),
    "new organization": ("/auth/account/organizations", "Create", {"name": "Ann's own"}),
}


@pytest.mark.parametrize(("url", "button", "entries"), FORMS.values(), ids=FORMS)
def test_it_does_nothing_to_the_other_account(site, bob, tab, other_tab, url, button, entries):
    tab.sign_in(BOB).open(url)
    site.register("cy@example.com")
    other_tab.sign_in("cy@example.com", url="/auth/sign-in?prompt=login")
    before = site.dump()
    assert "for another account" in tab.submit(button, **entries).text
    assert site.dump() == before


def test_it_works_after_the_same_account_has_signed_in_again(ann, tab, other_tab):
    tab.sign_in()
    other_tab.sign_in(url="/auth/sign-in?prompt=login")
    tab.submit("Save profile", first_name="Changed")
    assert data(ann.me())["first_name"] == "Changed"


def test_a_picture_does_not_go_to_the_other_account(bob, tab, other_tab):
    fields = {"shown_to": value_of(tab.sign_in(), "shown_to")}
    other_tab.sign_in(BOB, url="/auth/sign-in?prompt=login")
    files = {"avatar": ("me.png", small_picture())}
    reply = tab.client.post("/auth/account/picture", data=fields, files=files, token=None)
    assert "for another account" in tab.follow(reply).errors["avatar"]
    assert data(bob.me())["avatar_type"] == "initials"


def test_someone_who_is_locked_out_does_not_delete_the_other_account(site, ann, bob, tab, other_tab):
    for member in (bob, site.member(ann.organization_id, "cy@example.com")):
        set_member(ann, member.id, active=False)
    tab.sign_in(BOB).open("/auth/sign-in/account/delete")
    other_tab.sign_in("cy@example.com")
    assert "for another account" in tab.submit("Delete", **CONFIRMED).text
    assert site.sql("SELECT count(*) FROM users") == [(3,)]


def test_after_signing_out_the_form_says_that_it_did_nothing(site, ann, tab, other_tab):
    tab.sign_in().open(f"/auth/manage/{ann.organization_id}/invitations")
    other_tab.open("/auth/sign-out").submit("Sign out")
    tab.submit("Send", emails="cy@example.com").submit("Sign in", email="ann@example.com", password=PASSWORD)
    assert (tab.heading, "Nothing has been changed yet" in tab.text) == ("Invitations", True)
    assert site.mails("cy@example.com") == []
