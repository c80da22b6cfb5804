"""The states of the re-authentication page."""

from tests.pages.states.registry import add_error, state
from tests.pages.steps import open_signed_in, post, submit
from tests.support.authenticator import enrol_passkey
from tests.support.factors import enrol_totp
from tests.support.steps import make_stale


def open_stale(hosted, page, email):
    make_stale(hosted.site, email)
    page.goto(hosted.page_url("reauthenticate"))


def open_by_sso(hosted, page):
    """Sign in through the provider, and return the admin."""
    admin = hosted.sso_admin()
    page.goto(hosted.page_url("sign-in", email=admin.email))
    submit(page, "Continue with single sign-on")
    page.get_by_role("link", name="Approve").click()
    page.wait_for_url(hosted.page_url("account"))
    return admin


@state("reauthenticate", "From your authenticator app")
def reauthenticate_with_code(hosted, page):
    admin = hosted.admin(verified=True)
    open_signed_in(hosted, page, admin.email)
    enrol_totp(admin)
    enrol_passkey(hosted.site, admin)
    open_stale(hosted, page, admin.email)


add_error("reauthenticate_with_code", "Enter your password", "Continue")


@state("reauthenticate", "if your passkey is not at hand")
def reauthenticate_with_passkey(hosted, page):
    admin = hosted.admin(verified=True)
    open_signed_in(hosted, page, admin.email)
    enrol_passkey(hosted.site, admin)
    open_stale(hosted, page, admin.email)


@state("reauthenticate", "Continue with single sign-on")
def reauthenticate_at_provider(hosted, page):
    open_stale(hosted, page, open_by_sso(hosted, page).email)


@state("sso_failed", "We could not confirm that it is you")
def reauthenticate_as_another(hosted, page):
    reauthenticate_at_provider(hosted, page)
    hosted.provider.email = hosted.new_email()
    post(page, "Continue with single sign-on")
    page.get_by_role("link", name="Approve").click()


@state("sso_confined", "This needs your own password or passkey")
def security_page_in_an_sso_session(hosted, page):
    open_by_sso(hosted, page)
    page.goto(hosted.page_url("account/security"))
