"""The account page with its profile, picture and email address, and the password form."""

import pytest

from app.accounts.avatars.storage import AVATAR_MAX_BYTES
from app.core.validation.timezones import normalise_timezone
from app.models import PROFILE_FIELDS
from app.models.profile import ProfileField
from tests.forms.steps import ACCOUNT, NEW_PASSWORD, identity, path_of, set_member, value_of
from tests.support.clients import PASSWORD, data, outcome
from tests.support.factors import enrol_totp
from tests.support.steps import CONFIRMED, small_picture
from tests.support.visitor import Visitor


def test_the_account_page_says_who_you_are_and_leads_to_your_organization(tab, ann):
    assert "ann@example.com" in tab.sign_in().text
    assert path_of(tab.click("Go to organization")) == f"/auth/manage/{ann.organization_id}"


def test_it_saves_the_names(tab, ann):
    assert "has been saved" in tab.sign_in().submit("Save profile", first_name="Anna", last_name="").text
    assert (data(ann.me())["first_name"], data(ann.me())["last_name"]) == ("Anna", "")


@pytest.mark.parametrize("name", PROFILE_FIELDS)
def test_every_profile_field_is_saved_kept_and_cleared(shared_site, shared_ann, name):
    field = PROFILE_FIELDS[name]
    typed = field.example or "Plain text"[: field.max_length]
    tab = Visitor(shared_site.client()).sign_in().submit("Save profile", **{name: typed})
    tab.submit("Save profile")
    assert data(shared_ann.me())[name] == field.normalise(typed)
    tab.submit("Save profile", **{name: ""})
    assert data(shared_ann.me())[name] is None


def test_a_new_profile_field_appears_by_itself(tab, ann, monkeypatch):
    added = {**PROFILE_FIELDS, "preferred_pronouns": ProfileField(32, example="they/them")}
    monkeypatch.setattr("app.pages.routes.account.profile.PROFILE_FIELDS", added)
    assert "Preferred pronouns For example, they/them" in tab.sign_in().text
    assert value_of(tab, "preferred_pronouns") == ""


def test_an_error_stands_beside_its_field_and_the_input_is_kept(tab, ann):
    tab.sign_in().submit("Save profile", first_name="", phone="none", title="Chef")
    assert list(tab.errors) == ["first_name", "phone"]
    assert (value_of(tab, "title"), data(ann.me())["title"]) == ("Chef", None)


def test_every_time_zone_in_the_list_is_accepted(tab, ann):
    options = {each.text: each.get("value") for each in tab.sign_in().page.xpath("//option[@value!='']")}
    assert options["Berlin, Germany"] == "Europe/Berlin"
    assert [normalise_timezone(name) for name in options.values()] == list(options.values())


def test_a_time_zone_that_is_not_in_the_list_is_kept(tab, ann):
    data(ann.put("/auth/profile", {"timezone": "US/Eastern"}))
    tab.sign_in().submit("Save profile")
    assert data(ann.me())["timezone"] == "US/Eastern"


def upload(tab, content):
    files, headers = {"avatar": ("me.png", content)}, {"Sec-Fetch-Site": "same-origin"}
    return tab.follow(tab.client.post("/auth/account/picture", files=files, token=None, headers=headers))


def test_a_picture_of_the_largest_size_is_uploaded_and_removed(tab, ann):
    assert "Remove picture" not in tab.sign_in().text
    assert "has been saved" in upload(tab, small_picture().ljust(AVATAR_MAX_BYTES, b"\0")).text
    assert data(ann.me())["avatar_type"] == "upload"
    assert "has been removed" in tab.submit("Remove picture").text
    assert data(ann.me())["avatar_type"] == "initials"


@pytest.mark.parametrize(
    ("content", "error"),
    [
        pytest.param(b"", "Choose a picture", id="no file"),
        pytest.param(b"%PDF-1.7", "not a picture", id="not a picture"),
        pytest.param(b"a" * (AVATAR_MAX_BYTES + 1), "larger than 2 MB", id="just too large"),
        pytest.param(b"a" * (3 * AVATAR_MAX_BYTES), "larger than 2 MB", id="too large to read"),
    ],
)
def test_an_unusable_file_gets_an_error_beside_the_field(shared_site, shared_ann, content, error):
    assert error in upload(Visitor(shared_site.client()).sign_in(), content).errors["avatar"]


def test_an_sso_session_edits_the_profile_of_an_account_that_is_only_there(tab, ann, acme):
    acme.sign_in(tab, "ann@example.com").open(ACCOUNT).submit("Save profile", title="Chef")
    assert data(ann.me())["title"] == "Chef"
    assert "Change email address" not in tab.text


def test_an_sso_session_only_reads_the_profile_of_an_account_that_is_elsewhere_too(tab, acme, globex):
    acme.sign_in(tab, "ann@example.com").open(ACCOUNT)
    assert (tab.page.xpath("//main//form"), "cannot change it" in tab.text) == ([], True)
    assert upload(tab, small_picture()).response.status_code == 403
    tab.open(ACCOUNT).click("Use your password").submit("Sign in", password=PASSWORD).submit("Acme")
    assert "has been saved" in tab.submit("Save profile").text


def test_a_session_that_has_lost_its_organization_gets_no_form_that_would_fail(site, tab, ann, bob):
    tab.sign_in("bob@example.com")
    site.run("orgs", "remove-member", ann.organization_id, "bob@example.com")
    assert tab.open(ACCOUNT).page.xpath("//main//form") == []
    assert "not in any organization" in tab.click("See your organizations").text


def test_the_email_address_changes_when_its_link_is_followed(site, tab, ann):
    tab.sign_in().click("Change email address")
    tab.submit("Send the link", email="anna@example.org", current_password=PASSWORD)
    assert "It changes to anna@example.org" in tab.text
    link = site.link_token("verify-email", "anna@example.org")
    assert outcome(ann.post("/auth/verify-email", {"token": link})) == 200
    assert "anna@example.org Confirmed" in tab.open(ACCOUNT).text


@pytest.mark.parametrize(
    ("email", "password", "field"),
    [("bob@example.com", PASSWORD, "email"), ("anna@example.org", "not the right one", "current_password")],
    ids=["taken", "wrong password"],
)
def test_a_refused_email_change_keeps_the_email_address(tab, bob, email, password, field):
    tab.sign_in(url="/auth/account/email").submit("Send the link", email=email, current_password=password)
    assert (list(tab.errors), value_of(tab, "email")) == ([field], email)


@pytest.mark.parametrize("path", [ACCOUNT, "/auth/manage/987654"], ids=["profile", "another organization"])
def test_an_sso_session_is_signed_out_once_its_membership_ends(tab, ann, bob, acme, path):
    acme.sign_in(tab, "bob@example.com")
    assert outcome(bob.delete(f"/auth/me/organizations/{acme.id}")) == 200
    assert (path_of(tab.open(path)), "bob@" in tab.response.text) == ("/auth/sign-in", False)


def test_an_sso_session_does_not_learn_the_pending_email_address(tab, ann, acme):
    assert outcome(ann.put("/auth/email", {"email": "anna@example.org", **CONFIRMED})) == 200
    assert "anna@example.org" not in acme.sign_in(tab, "ann@example.com").open(ACCOUNT).text


def test_it_mails_a_link_to_an_unverified_email_address(site, tab, ann):
    assert "on its way" in tab.sign_in().submit("Email me a link").text
    assert len(site.mails("ann@example.com")) == 2


def test_a_form_that_outlives_its_session_leads_back_to_its_page(site, tab, ann):
    tab.sign_in()
    site.run("users", "sign-out", "ann@example.com")
    tab.submit("Email me a link").submit("Sign in", email="ann@example.com", password=PASSWORD)
    assert (tab.response.status_code, tab.heading) == (200, "Your account")


def test_the_well_known_url_leads_through_a_sign_in_to_the_password_form(site, tab, ann):
    tab.sign_in(url="/.well-known/change-password")
    tab.submit("Save password", current_password=PASSWORD, new_password=NEW_PASSWORD)
    assert "has been changed" in tab.text
    assert identity(tab)
    assert outcome(ann.me()) == (401, "session_revoked")
    assert site.login(password=NEW_PASSWORD)


def test_the_password_form_takes_the_current_password_and_echoes_neither(site, tab, ann):
    tab.sign_in(url="/auth/account/password")
    tab.submit("Save password", current_password="not the right one", new_password=NEW_PASSWORD)
    assert list(tab.errors) == ["current_password"]
    assert NEW_PASSWORD not in tab.response.text
    tab.submit("Save password", current_password=PASSWORD, new_password="short")
    assert list(tab.errors) == ["new_password"]
    assert PASSWORD not in tab.response.text
    assert site.login()


def test_a_session_from_before_a_second_factor_must_pass_it_to_change_the_password(tab, bob):
    tab.sign_in("bob@example.com", url="/auth/account/password")
    totp = enrol_totp(bob)
    tab.submit("Save password", current_password=PASSWORD, new_password=NEW_PASSWORD)
    tab.submit("Continue", current_password=PASSWORD, code=totp.code())
    assert path_of(tab) == "/auth/account/password"
    assert "changed" in tab.submit("Save password", current_password=PASSWORD, new_password=NEW_PASSWORD).text


@pytest.mark.parametrize("path", ["/auth/account/password", "/auth/account/verify-email"])
def test_a_deactivated_members_session_can_change_nothing(site, tab, ann, bob, path):
    tab.sign_in("bob@example.com")
    set_member(ann, bob.id, active=False)
    before = site.dump()
    tab.post(path, {"current_password": PASSWORD, "new_password": NEW_PASSWORD})
    assert (tab.heading, site.dump()) == ("You have no organization", before)
