"""The account page, on which people land if there is no application to go to, and the password form."""

from flask import Response, request

from app.accounts.email_links import resend_verification
from app.accounts.factors import factors_of
from app.accounts.passwords.change import change_password
from app.auth.contract import needs_only_account, open_to_sso, public
from app.auth.guards import actor, caller
from app.auth.schemas.base import Input
from app.auth.schemas.passwords import PasswordChange
from app.core.settings import settings
from app.pages import urls
from app.pages.blueprints import pages
from app.pages.forms import form
from app.pages.guard import sign_in_again
from app.pages.rendering import Redirect, render_page
from app.pages.steps import choices_of


@pages.get("/auth/account")
@needs_only_account
@open_to_sso
def account_page() -> Response:
    user = caller().context
    return render_page("account", user=user, choices=choices_of(user), notice=request.args.get("notice"))


@pages.post("/auth/account/verify-email")
@form(Input, shown_by=account_page)
def resend_from_account() -> Response:
    resend_verification(actor())
    return Redirect(urls.page_url("account", notice="link_sent"))


@pages.get("/auth/account/password")
def password_page() -> Response:
    user = caller().context
    # A session from before the account had a second factor may not change the password.
    if factors_of(user.user_id).enabled and not user.passed_second_factor:
        return sign_in_again(
            return_to=urls.page_url("account/password"),
            email=user.email,
            prompt="login",
            notice="second_factor",
        )
    return render_page("change_password", user=user)


@pages.post("/auth/account/password")
@form(PasswordChange, shown_by=password_page)
def save_password(current_password: str, new_password: str) -> Response:
    change_password(actor(), current_password, new_password)
    return Redirect(urls.page_url("account", notice="password_changed"))


@pages.get("/.well-known/change-password")
@public
def well_known_password_page() -> Response:
    """Where password managers look for the password form."""
    return Redirect(f"{settings().public_url}/auth/account/password")
