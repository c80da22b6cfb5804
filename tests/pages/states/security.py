"""The states of the account's security pages."""

from tests.pages.states.registry import add_error, state
from tests.pages.steps import confirm_app, open_signed_in, post
from tests.support.authenticator import enrol_passkey
from tests.support.clients import PASSWORD

LONG_NAMES = ("مفتاح الأمان في المكتب (2)", "Laptop" * 10)


def open_with_factors(hosted, page, admin, path=""):
    open_signed_in(hosted, page, admin.email)
    post(page, "Confirm code", {"Code": admin.totp.code()})
    page.goto(hosted.page_url(f"account/security{path}"))


@state("account_security", "Confirm your email address")
def security_unverified(hosted, page):
    open_signed_in(hosted, page, hosted.admin().email)
    page.goto(hosted.page_url("account/security"))


@state("account_security", "only 2 codes left")
def security_with_factors(hosted, page):
    admin = hosted.admin_with_app()
    for name in LONG_NAMES:
        enrol_passkey(hosted.site, admin, name)
    spent = "SELECT code_digest FROM recovery_codes WHERE user_id = :id LIMIT 8"
    hosted.site.sql(f"DELETE FROM recovery_codes WHERE code_digest IN ({spent})", id=admin.id)
    open_with_factors(hosted, page, admin)


@state("account_authenticator", "Show QR code")
def security_new_app(hosted, page):
    open_signed_in(hosted, page, hosted.admin(verified=True).email)
    page.goto(hosted.page_url("account/security/authenticator"))


@state("account_authenticator_confirm", "Confirm app")
def security_qr_code(hosted, page):
    security_new_app(hosted, page)
    post(page, "Show QR code", {"Password": PASSWORD})


add_error("security_qr_code", "Confirm app", "Confirm app", {"Code": "12345"})


@state("account_recovery_codes", "Save your recovery codes")
def security_new_codes(hosted, page):
    security_qr_code(hosted, page)
    confirm_app(page)


@state("account_recovery_codes_renew", "will stop working")
def security_renewal(hosted, page):
    open_with_factors(hosted, page, hosted.admin_with_app(), "/recovery-codes/renew")


@state("account_factor_remove", "requires a second factor")
def security_last_factor(hosted, page):
    open_with_factors(hosted, page, hosted.strict_admin(), "/authenticator/remove")


@state("account_passkey", "Create passkey")
def security_new_passkey(hosted, page):
    open_signed_in(hosted, page, hosted.admin(verified=True).email)
    page.goto(hosted.page_url("account/security/passkeys/new"))


@state("account_passkey", "This is not your password")
def security_new_passkey_error(hosted, page):
    security_new_passkey(hosted, page)
    page.get_by_label("Password", exact=True).fill("not the password")
    page.get_by_role("button", name="Create passkey").click()
