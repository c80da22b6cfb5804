"""Verifying the account's email address, and the page for changing it."""

from flask import Response

from app.accounts.email_links import request_email_change, resend_verification
from app.auth.contract import sensitive
from app.auth.guards import actor
from app.auth.schemas.account import EmailChange
from app.auth.schemas.base import Input
from app.pages import urls
from app.pages.blueprints import pages
from app.pages.forms import form
from app.pages.rendering import Redirect
from app.pages.routes.account.profile import account_page
from app.pages.settings_pages import render_settings


@pages.post("/auth/account/verify-email")
@form(Input, shown_by=account_page)
def resend_from_account() -> Response:
    resend_verification(actor())
    return Redirect(urls.page_url("account", notice="link_sent"))


@pages.get("/auth/account/email")
@sensitive
def email_page() -> Response:
    return render_settings("account_email")


@pages.post("/auth/account/email")
@sensitive
@form(EmailChange, shown_by=email_page)
def ask_for_new_email(email: str, current_password: str) -> Response:
    request_email_change(actor(), email, current_password)
    return Redirect(urls.page_url("account", notice="email_requested"))
