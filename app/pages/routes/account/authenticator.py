"""The pages for adding and removing an authenticator app."""

from flask import Response

from app.accounts.factors import factors_of
from app.auth.contract import sensitive
from app.auth.guards import actor, caller
from app.auth.schemas.account import CurrentPassword
from app.auth.schemas.mfa import OneTimeCode
from app.mfa import totp
from app.pages import urls
from app.pages.blueprints import pages
from app.pages.cookies import read_factor_secrets, set_factor_secrets
from app.pages.factors import render_removal, to_new_codes, to_security
from app.pages.forms import form
from app.pages.rendering import Redirect
from app.pages.settings_pages import render_settings
from app.signin import enrolment


@pages.get("/auth/account/security/authenticator")
@sensitive
def new_app_page() -> Response:
    if _has_app() or not caller().context.email_verified:
        return to_security()
    return render_settings("account_authenticator")


@pages.post("/auth/account/security/authenticator")
@sensitive
@form(CurrentPassword, shown_by=new_app_page)
def begin_own_app(current_password: str) -> Response:
    # The secret stays in this browser's cookie, so that no other session of the account can see it.
    secret = totp.begin_totp(actor(), current_password or None)["secret"]
    response = Redirect(urls.page_url("account/security/authenticator/confirm"))
    return set_factor_secrets(response, totp_secret=secret)


# This step is not sensitive: the secret took a fresh session and the password, and expires by itself.
@pages.get("/auth/account/security/authenticator/confirm")
def qr_code_page() -> Response:
    user, secret = caller().context, read_factor_secrets().totp_secret
    if secret and totp.awaits_confirmation(user.user_id, secret):
        return render_settings("account_authenticator_confirm", app=totp.describe_secret(secret, user.email))
    if _has_app():
        return to_security()
    return Redirect(urls.page_url("account/security/authenticator", notice="expired" if secret else None))


@pages.post("/auth/account/security/authenticator/confirm")
@form(OneTimeCode, shown_by=qr_code_page)
def confirm_own_app(code: str) -> Response:
    enrolled = enrolment.confirm_totp(actor(), code)
    return to_new_codes(enrolled.recovery_codes, "app_added", clears_totp_secret=True)


@pages.get("/auth/account/security/authenticator/remove")
@sensitive
def app_removal_page() -> Response:
    return render_removal() if _has_app() else to_security()


@pages.post("/auth/account/security/authenticator/remove")
@sensitive
@form(CurrentPassword, shown_by=app_removal_page)
def remove_app(current_password: str) -> Response:
    totp.remove_totp(actor(), current_password)
    return to_security("app_removed")


def _has_app() -> bool:
    return bool(factors_of(actor().user_id).totp)
