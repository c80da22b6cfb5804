"""The account page, on which people land if there is no application to go to, and the password form."""

from flask import Response, request

from app.accounts.email_links import resend_verification
from app.auth.contract import needs_only_account, open_to_sso
from app.auth.guards import actor, caller
from app.auth.schemas.base import Input
from app.pages import urls
from app.pages.blueprints import pages
from app.pages.forms import form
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
