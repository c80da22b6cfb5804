"""The invitation page, in a browser."""

from playwright.sync_api import expect

from tests.pages.steps import PHONE, assert_fits_the_phone, expect_alert, expect_step, field, link_at, submit
from tests.support.browser import watched_page
from tests.support.clients import PASSWORD, outcome

BOB = "bob@example.com"
NEW_PASSWORD = "lantern by the weir"
DONE = "You have joined the organization"


def invite(admin, email=BOB, role="user"):
    assert outcome(admin.post("/auth/organization/invitations", {"email": email, "role": role})) == 201


def test_a_newcomer_on_a_phone_joins_an_organization_with_awkward_names(site, browser, origin):
    organization = "<img src=x onerror=alert(1)>" + "W" * 70
    admin = site.register(organization_name=organization, first_name="علی\u200cرضا", last_name="<b>x</b>")
    invite(admin, role="admin")
    link = link_at(origin, site, "accept-invitation")

    with watched_page(browser, **PHONE) as page:
        page.route("**/invitations/preview", lambda route: route.abort(), times=1)
        page.goto(link)
        expect_alert(page, "The server could not be reached")
        submit(page, "Try again")
        expect(page.get_by_role("heading", name="Create an account to join")).to_be_focused()
        expect(page.get_by_role("definition")).to_have_text(
            [organization, "علی\u200cرضا <b>x</b>", "ann@example.com (not confirmed)", "admin"]
        )
        expect(field(page, "Your email address")).to_have_value(BOB)
        assert_fits_the_phone(page)

        submit(page, "Create account", {"Last name": "O'Brien", "Choose a password": "password1"})
        expect(field(page, "First name")).to_be_focused()
        submit(page, "Create account", {"First name": "李"})
        expect_alert(page, "too common")
        submit(page, "Create account", {"Choose a password": NEW_PASSWORD})
        expect_step(page, DONE)
        expect(page.locator("form")).to_have_count(0)

        page.goto(link)
        expect_step(page, "This invitation no longer works")

    bob = site.login(BOB, NEW_PASSWORD)
    assert (bob.user["first_name"], bob.user["last_name"], bob.user["role"]) == ("李", "O'Brien", "admin")
    assert bob.organization_id == admin.organization_id


def test_the_owner_of_an_email_address_that_a_stranger_registered_resets_the_password_and_joins(
    site, ann, page, origin
):
    invite(ann)
    page.goto(link_at(origin, site, "accept-invitation"))
    expect_step(page, "Create an account to join")
    site.register(BOB, organization_name="Squatters")
    submit(
        page, "Create account", {"First name": "Bob", "Last name": "Ray", "Choose a password": NEW_PASSWORD}
    )
    expect_step(page, "Sign in to join")

    submit(page, "Sign in and join", {"Password": NEW_PASSWORD})
    expect_alert(page, "not the account's password")
    submit(page, "Email me a link")
    expect(page.get_by_role("status")).to_contain_text("A link is on its way")
    reset = {"token": site.link_token("reset-password", BOB), "password": NEW_PASSWORD}
    assert outcome(site.client().post("/auth/reset-password", reset)) == 200

    submit(page, "Sign in and join")
    expect_step(page, DONE)
    assert outcome(site.login(BOB, NEW_PASSWORD).switch(ann.organization_id)) == 200


def test_a_disabled_account_is_told_so_and_a_freed_email_address_starts_afresh(site, ann, page, origin):
    site.member(site.register("cy@example.com").organization_id, BOB)
    invite(ann)
    # An invitation from the operator has no inviter.
    site.sql("UPDATE invitations SET inviter_id = NULL")
    link = link_at(origin, site, "accept-invitation")
    site.run("users", "disable", BOB)

    page.goto(link)
    expect(page.get_by_role("term")).to_have_text(["Organization", "Your role"])
    submit(page, "Sign in and join", {"Password": PASSWORD})
    expect_step(page, "Your account is disabled")

    page.goto(link)
    expect_step(page, "Sign in to join")
    site.sql("UPDATE users SET email = 'moved@example.com' WHERE email = :email", email=BOB)
    submit(page, "Sign in and join", {"Password": PASSWORD})
    expect_step(page, "Create an account to join")
