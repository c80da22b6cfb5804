"""Choosing an organization, and having none."""

from tests.forms.steps import (
    CHOICE,
    DESTINATION,
    ENROLMENT,
    SIGN_IN,
    click,
    cookies_of,
    going,
    identity,
    path_of,
    require_mfa,
    set_member,
    use_passkey,
    value_of,
)
from tests.support.authenticator import enrol_passkey
from tests.support.clients import PASSWORD
from tests.support.factors import verify_email_address
from tests.support.visitor import Visitor


def test_a_member_of_several_chooses_one(tab, globex):
    assert path_of(tab.sign_in(url=SIGN_IN)) == CHOICE
    assert tab.submit("Globex").url == DESTINATION
    assert identity(tab) == ("ann@example.com", globex)
    assert tab.client.refresh().json()["user"]["organization_id"] == globex


def test_the_url_can_make_the_choice(tab, globex):
    assert tab.sign_in(url=going(organization_id=globex)).url == DESTINATION
    assert identity(tab) == ("ann@example.com", globex)


def test_the_urls_choice_holds_through_a_second_factor(tab, globex, totp):
    tab.sign_in(url=going(organization_id=globex)).submit("Confirm code", code=totp.code())
    assert (tab.url, identity(tab)[1]) == (DESTINATION, globex)


def test_the_urls_choice_holds_for_a_passkey(site, tab, ann, globex):
    verify_email_address(site, ann)
    use_passkey(tab.open(going(organization_id=globex)), enrol_passkey(site, ann).get)
    assert (tab.url, identity(tab)[1]) == (DESTINATION, globex)


def test_a_url_that_names_someone_elses_organization_does_not_stop_the_sign_in(tab, bob, globex):
    assert tab.sign_in("bob@example.com", url=going(organization_id=globex)).url == DESTINATION
    assert identity(tab) == ("bob@example.com", bob.organization_id)


def test_someone_elses_organization_cannot_be_chosen(tab, bob, globex):
    tab.sign_in("bob@example.com").post(CHOICE, {"organization_id": globex})
    assert tab.response.status_code == 403
    assert "Globex" not in tab.text
    assert identity(tab)[1] == bob.organization_id


def test_choosing_one_that_requires_a_second_factor_leads_to_it(site, tab, ann, globex):
    require_mfa(site, globex)
    assert path_of(tab.sign_in().submit("Globex")) == ENROLMENT
    assert identity(tab)[1] == ann.organization_id


def test_choosing_one_that_has_revoked_the_session_signs_in_again(site, tab, ann, bob, globex):
    site.run("orgs", "add-member", globex, "bob@example.com")
    tab.sign_in("bob@example.com", url=going(organization_id=globex))
    assert ann.delete(f"/auth/organization/members/{bob.id}/sessions").is_success
    assert tab.open(going(CHOICE)).submit("Acme").submit("Sign in", password=PASSWORD).url == DESTINATION
    assert identity(tab)[1] == ann.organization_id


def test_a_session_that_has_lost_its_organization_chooses_another(site, tab, ann, globex):
    tab.sign_in().submit("Globex")
    site.run("orgs", "remove-member", globex, "ann@example.com")
    assert tab.open(SIGN_IN).submit("Acme").url == DESTINATION
    assert identity(tab)[1] == ann.organization_id


def test_someone_with_none_gets_no_session_until_they_create_one(tab, ann, bob):
    set_member(ann, bob.id, active=False)
    assert list(tab.sign_in("bob@example.com", url=SIGN_IN).submit("Create", name="").errors) == ["name"]
    assert not cookies_of(tab)
    assert tab.submit("Create", name="Bob's").url == DESTINATION
    assert identity(tab)[1] != ann.organization_id


def test_a_session_with_none_signs_in_again_to_create_one(site, tab, ann, bob):
    tab.sign_in("bob@example.com")
    site.run("orgs", "remove-member", ann.organization_id, "bob@example.com")
    assert value_of(tab.open(SIGN_IN), "name") is None
    click(tab, "Sign in again to create one").submit("Sign in", password=PASSWORD)
    assert tab.submit("Create", name="Bob's").url == DESTINATION


def test_with_registration_off_someone_with_none_cannot_create_one(make_site, ann, bob):
    set_member(ann, bob.id, active=False)
    tab = Visitor(make_site(REGISTRATION_ENABLED=False).client()).sign_in("bob@example.com")
    assert "Ask an admin" in tab.text
    assert value_of(tab, "name") is None
    assert tab.post(tab.url, {"name": "Bob's"}).response.status_code == 403
