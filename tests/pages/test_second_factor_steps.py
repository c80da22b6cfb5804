"""The invitation page's second-factor steps, in a browser."""

from playwright.sync_api import expect

from tests.pages.steps import PHONE, assert_fits_the_phone, expect_alert, expect_step, field, link_at, submit
from tests.pages.test_invitation_page import BOB, DONE, invite
from tests.support.browser import watched_page
from tests.support.clients import PASSWORD, outcome
from tests.support.factors import Totp, enrol_totp, verify_email_address

UNFINISHED = "You have joined, but are not signed in"
STORED = "JSON.stringify([history.state, { ...localStorage }, { ...sessionStorage }, location.hash])"


def require_mfa(site, admin):
    verify_email_address(site, admin)
    enrol_totp(admin)
    assert outcome(admin.put("/auth/organization", {"require_mfa": True})) == 200


def join_as_newcomer(page, link):
    page.goto(link)
    submit(page, "Create account", {"First name": "Bob", "Last name": "Ray", "Choose a password": PASSWORD})
    expect(page.get_by_role("heading", name="Set up an authenticator app")).to_be_focused()


def test_a_newcomer_enrols_an_app_and_later_answers_with_a_recovery_code(site, ann, browser, origin):
    require_mfa(site, ann)
    invite(ann)
    with watched_page(browser, **PHONE, permissions=["clipboard-read", "clipboard-write"]) as page:
        page.route("**/mfa/totp", lambda route: route.abort(), times=1)
        join_as_newcomer(page, link_at(origin, site, "accept-invitation"))
        expect_alert(page, "The server could not be reached")
        submit(page, "Get a new QR code")
        picture = page.get_by_role("img", name="QR code")
        assert picture.evaluate("(image) => image.decode().then(() => image.width)") > 150
        assert_fits_the_phone(page)
        assert page.evaluate(STORED) == '[{"outcome":"unfinished"},{},{},""]'

        app = Totp(page.locator("pre:visible").inner_text().replace(" ", ""))
        submit(page, "Confirm app", {"Code": app.code_at(10)})
        expect_alert(page, "The code is wrong")
        submit(page, "Confirm app", {"Code": app.code()})
        expect_step(page, "Save your recovery codes")
        submit(page, "Copy the codes")
        expect(page.get_by_role("status")).to_contain_text("Copied")
        codes = page.evaluate("navigator.clipboard.readText()").splitlines()
        assert len(codes) == 10
        assert_fits_the_phone(page)
        page.evaluate("delete Navigator.prototype.clipboard")
        submit(page, "Copy the codes")
        expect(page.get_by_role("status")).to_contain_text("The codes are selected")
        assert page.evaluate("String(getSelection())").split() == codes
        submit(page, "I have saved them")
        expect_step(page, DONE)
        assert codes[0] not in page.content()

        invite(site.register("cy@example.com"))
        page.goto(link_at(origin, site, "accept-invitation"))
        submit(page, "Sign in and join", {"Password": PASSWORD})
        expect(field(page, "Code")).to_be_focused()
        expect(page.get_by_role("button")).to_have_text(["Confirm code"])
        submit(page, "Confirm code", {"Code": app.code_at(10)})
        expect_alert(page, "The code is wrong")
        submit(page, "Confirm code", {"Code": codes[0]})
        expect_step(page, DONE)


def test_a_reload_or_an_expired_token_ends_by_saying_how_to_sign_in(site, ann, page, origin, wait):
    require_mfa(site, ann)
    inviter = site.register("cy@example.com")
    invite(inviter, "ann@example.com")
    for email in (BOB, "di@example.com"):
        invite(ann, email)

    join_as_newcomer(page, link_at(origin, site, "accept-invitation", BOB))
    page.reload()
    expect_step(page, UNFINISHED)
    assert outcome(site.client().login(BOB)) == (401, "mfa_enrollment_required")

    join_as_newcomer(page, link_at(origin, site, "accept-invitation", "di@example.com"))
    expect(field(page, "Code")).to_be_visible()
    wait(minutes=31)
    submit(page, "Confirm app", {"Code": "123456"})
    expect_step(page, UNFINISHED)

    page.goto(link_at(origin, site, "accept-invitation", "ann@example.com"))
    submit(page, "Sign in and join", {"Password": PASSWORD})
    expect_step(page, "Confirm that it is you")
    wait(minutes=6)
    submit(page, "Confirm code", {"Code": "123456"})
    expect_step(page, UNFINISHED)
