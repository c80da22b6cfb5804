"""The states of the pages for signing in, mailed links and errors."""

from app.pages.routes.links import OUTCOMES
from tests.pages.states.registry import add_error, add_url, state
from tests.pages.steps import button, confirm_app, open_signed_in, post, sign_in
from tests.support.authenticator import enrol_passkey
from tests.support.clients import data, outcome

# Signing in, up and out

add_url("sign_in", "sign_in", "Use a passkey", "sign-in")
add_error("sign_in", "password", "Sign in", {"Email address": "ann@example.com", "Password": "wrong"})
add_url("sign_in_expired", "sign_in", "took too long", "sign-in", notice="expired", email="ann@example.com")
add_url("sign_up", "sign_up", "Create your account", "sign-up")
add_error("sign_up", "Enter your first name", "Create account", {"Email address": "ann"})
add_url("forgot", "forgot", "Forgot your password?", "forgot")
add_error("forgot", "Enter your email address", "Send link")
add_url("forgot_sent", "forgot", "Check your email", "forgot", sent=1, email="ann@example.com")
add_url("signed_out", "sign_out", "You are signed out", "sign-out")


@state("sign_in", "Continue with single sign-on")
def sign_in_with_sso_offer(hosted, page):
    page.goto(hosted.page_url("sign-in", email=hosted.sso_admin().email))


@state("sign_in", "disabled")
def sign_in_refused(hosted, page):
    email = hosted.member(hosted.admin())
    hosted.site.run("users", "disable", email)
    open_signed_in(hosted, page, email)


@state("sign_in", "You are signed in as")
def sign_in_over_a_session(hosted, page):
    account(hosted, page)
    page.goto(hosted.page_url("sign-in", prompt="login"))


@state("sign_up", "by invitation")
def sign_up_closed(hosted, page):
    hosted.configure(REGISTRATION_ENABLED=False)
    page.goto(hosted.page_url("sign-up"))


@state("sign_out", "Sign out?")
def sign_out(hosted, page):
    account(hosted, page)
    page.goto(hosted.page_url("sign-out"))


# Second factors


@state("second_factor", "From your authenticator app")
def second_factor(hosted, page):
    admin = hosted.admin_with_app()
    enrol_passkey(hosted.site, admin)
    open_signed_in(hosted, page, admin.email)


add_error("second_factor", "The code is wrong", "Confirm code", {"Code": "12345"})


@state("second_factor", "Use a passkey")
def second_factor_by_passkey(hosted, page):
    admin = hosted.admin(verified=True)
    enrol_passkey(hosted.site, admin)
    open_signed_in(hosted, page, admin.email)


@state("enrol", "Confirm app")
def enrol(hosted, page):
    open_signed_in(hosted, page, hosted.member(hosted.strict_admin()))


add_error("enrol", "Get a new QR code", "Confirm app", {"Code": "12345"})


@state("enrol", "Use an authenticator app")
def enrol_with_password(hosted, page):
    admin = hosted.admin_with_app()
    open_signed_in(hosted, page, hosted.member(admin))
    assert outcome(admin.put("/auth/organization", {"require_mfa": True})) == 200
    page.goto(hosted.page_url("sign-in"))


@state("enrol_unverified", "A link is on its way")
def enrol_unverified(hosted, page):
    email = hosted.member(hosted.strict_admin())
    hosted.site.sql("UPDATE users SET email_verified = false WHERE email = :email", email=email)
    open_signed_in(hosted, page, email)
    post(page, "Email me a link")


@state("recovery_codes", "Save your recovery codes")
def recovery_codes(hosted, page):
    enrol(hosted, page)
    confirm_app(page)


# Organizations


@state("choose_organization", "Globex")
def choose_organization(hosted, page):
    email = hosted.admin().email
    hosted.add_organization(email)
    strict = hosted.strict_admin().organization_id
    hosted.site.run("orgs", "add-member", strict, email, "--role", "user", "--allow-unverified")
    open_signed_in(hosted, page, email)


@state("no_organization", "Create organization")
def no_organization(hosted, page):
    admin = hosted.admin()
    email = hosted.member(admin)
    hosted.site.run("orgs", "remove-member", admin.organization_id, email)
    open_signed_in(hosted, page, email)


add_error("no_organization", "Enter a name", "Create organization")


def account(hosted, page):
    open_signed_in(hosted, page, hosted.admin().email)


# Mailed links

add_url("link_incomplete", "open_link", "This link is incomplete", "pages/reset-password")
for _outcome in OUTCOMES:
    add_url(f"done_{_outcome}", "done", "", "pages/done", outcome=_outcome)


@state("spent_link", "This link no longer works")
def spent_link(hosted, page):
    page.goto(hosted.page_url("pages/reset-password") + "#token=spent")


@state("spent_link", "This invitation no longer works")
def spent_invitation(hosted, page):
    page.goto(hosted.page_url("pages/accept-invitation") + "#token=spent")


@state("reset_password", "Choose a new password")
def reset_password(hosted, page):
    page.goto(hosted.reset_link(hosted.admin().email))


add_error("reset_password", "too common", "Save password", {"New password": "password1"})


@state("verify_email", "Never made this account?")
def verify_email(hosted, page):
    page.goto(hosted.site.link("verify-email", hosted.admin().email))


@state("accept_invitation", "Create an account to join")
def invitation(hosted, page):
    page.goto(hosted.invitation_link(hosted.admin(), hosted.new_email()))


add_error("invitation", "Enter your first name", "Create account and join")


@state("accept_invitation", "You are signed in as")
def invitation_over_a_session(hosted, page):
    account(hosted, page)
    page.goto(hosted.invitation_link(hosted.admin(), hosted.admin().email))


@state("accept_invitation", "Accept your invitation")
def invitation_when_signed_in(hosted, page):
    email = hosted.admin().email
    open_signed_in(hosted, page, email)
    page.goto(hosted.invitation_link(hosted.admin(), email))


# Single sign-on


@state("sso_leaving", "Going to your organization")
def sso_leaving(hosted, page):
    # A 204 makes the browser stay on the page that was leaving.
    page.route(f"{hosted.provider.issuer}/**", lambda route: route.fulfill(status=204))
    sign_in_with_sso_offer(hosted, page)
    with page.expect_response(f"{hosted.provider.issuer}/**"):
        button(page, "Continue with single sign-on").click()


@state("sso_continue", "Show it to nobody")
def sso_continue(hosted, page):
    page.goto(hosted.page_url("sso/login", email=hosted.sso_admin().email))
    page.get_by_role("link", name="Approve").click()
    page.get_by_text("Setting up single sign-on?").click()


@state("sso_continue", "You are signed in as")
def sso_continue_over_a_session(hosted, page):
    account(hosted, page)
    page.goto(hosted.page_url("sso/login", email=hosted.sso_admin().email, return_to=hosted.app_url))
    page.get_by_role("link", name="Approve").click()


def _test_sign_in(hosted, page, admin):
    page.goto(data(admin.post("/auth/organization/sso/test"))["url"])
    page.get_by_role("link", name="Approve").click()


@state("sso_test_report", "The test sign-in worked")
def sso_test_worked(hosted, page):
    _test_sign_in(hosted, page, hosted.sso_admin())


@state("sso_test_report", "which this organization has not verified")
def sso_test_failed(hosted, page):
    admin = hosted.sso_admin()
    hosted.provider.email = f"{'a-long-name-' * 5}@elsewhere.example"
    _test_sign_in(hosted, page, admin)


@state("sso_link", "Link your account")
def sso_link(hosted, page):
    account(hosted, page)
    page.goto(hosted.page_url("account/link"))


add_url("sso_failed", "sso_failed", "Error code", "sso/login", email="ann@nowhere.example")

# Errors

add_url("error", "error", "That did not work", "pages/done", outcome="unknown")


@state("forbidden", "Choose an organization")
def forbidden(hosted, page):
    admin = hosted.admin()
    email = hosted.member(admin)
    open_signed_in(hosted, page, email)
    hosted.site.run("orgs", "remove-member", admin.organization_id, email)
    page.goto(f"{hosted.app_url}/forward")


@state("no_organization", "Sign in again to create one")
def no_organization_left(hosted, page):
    forbidden(hosted, page)
    page.get_by_role("link", name="Choose an organization").click()


@state("forbidden", "Switch account")
def forbidden_by_rule(hosted, page):
    admin = hosted.admin()
    page.goto(f"{hosted.app_url}/forward/organization/{admin.organization_id}/role/admin")
    sign_in(page, hosted.member(admin))


@state("unreachable", "cannot see your sign-in")
def unreachable(hosted, page):
    account(hosted, page)
    page.goto(hosted.page_url("sign-in", cookie="unreachable"))
