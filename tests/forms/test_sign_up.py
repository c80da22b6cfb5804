"""The pages for signing up, and for asking to reset a password."""

import pytest

from tests.forms.steps import DESTINATION, NEW_PASSWORD, cookies_of, going, identity, value_of
from tests.support.clients import PASSWORD
from tests.support.visitor import Visitor

SIGN_UP = going("/auth/sign-up")
CY = {
    "first_name": "Cy",
    "last_name": "",
    "email": "cy@example.com",
    "organization_name": "Initech",
    "password": PASSWORD,
}


def sign_up(site, **changes):
    return Visitor(site.client()).open(SIGN_UP).submit("Create account", **{**CY, **changes})


def test_signing_up_signs_in_and_mails_a_link(site):
    tab = sign_up(site)
    assert (tab.url, identity(tab)[0]) == (DESTINATION, "cy@example.com")
    assert site.link("verify-email", "cy@example.com")


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("first_name", ""),
        ("organization_name", " "),
        ("email", "cy"),
        ("email", "ann@example.com"),
        ("password", "short"),
    ],
)
def test_an_error_stands_beside_its_field_and_the_input_is_kept(shared_site, shared_ann, field, value):
    typed = {**CY, "password": NEW_PASSWORD, field: value}
    tab = sign_up(shared_site, **typed)
    assert list(tab.errors) == [field]
    assert {name: value_of(tab, name) for name in CY} == {**typed, "password": ""}


def test_a_double_click_makes_one_account_and_signs_in(site):
    sign_up(site)
    assert sign_up(site).url == DESTINATION
    assert len(site.run("orgs", "list", "--json")) == 1


def test_the_same_form_a_minute_later_is_no_double_click(site, wait):
    sign_up(site)
    wait(minutes=1)
    assert list(sign_up(site).errors) == ["email"]


def test_with_registration_off_there_is_no_link_no_form_and_no_account(make_site):
    site = make_site(REGISTRATION_ENABLED=False)
    tab = Visitor(site.client())
    assert "Sign up" not in tab.open("/auth/sign-in").text
    assert value_of(tab.open(SIGN_UP), "email") is None
    assert tab.post(SIGN_UP, CY).response.status_code == 403
    assert not cookies_of(tab)
    assert site.run("users", "list", "--json") == []


def test_the_forgot_page_does_not_say_who_has_an_account(site, tab, ann):
    known = tab.open("/auth/forgot").submit("Send link", email="ann@example.com").response.text
    unknown = tab.open("/auth/forgot").submit("Send link", email="zed@example.com").response.text
    assert known == unknown.replace("zed", "ann")
    assert site.link("reset-password", "ann@example.com")
    assert site.mails("zed@example.com") == []


def test_the_forgot_page_and_the_api_share_one_throttle(site, tab):
    for _ in range(5):
        site.client().post("/auth/forgot-password", {"email": "zed@example.com"})
    assert tab.open("/auth/forgot").submit("Send link", email="zed@example.com").response.status_code == 429
    assert value_of(tab, "email") == "zed@example.com"


def test_an_empty_password_is_reported_with_the_other_errors(tab):
    errors = tab.open("/auth/sign-up").submit("Create account").errors
    assert set(errors) == {"first_name", "email", "organization_name", "password"}
