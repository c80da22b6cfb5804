"""The pages for signing up, and for asking to reset a forgotten password."""

from datetime import timedelta

from flask import Response, request

from app.accounts.users import find_user
from app.auth.contract import public
from app.auth.guards import actor
from app.auth.schemas.passwords import Address
from app.auth.schemas.signin import Registration
from app.core import clock
from app.core.errors import Code, Refusal
from app.core.settings import settings
from app.pages import urls
from app.pages.blueprints import pages
from app.pages.forms import form, suggested_email
from app.pages.guard import current_session
from app.pages.rendering import Redirect, render_page
from app.pages.steps import continue_sign_in
from app.sessions.issuing import SignIn
from app.signin.login import log_in
from app.signin.password_reset import request_password_reset
from app.signin.registration import register

DOUBLE_CLICK = timedelta(seconds=30)


@pages.get("/auth/sign-up")
@public
def sign_up_page() -> Response:
    page = render_page("sign_up", email=suggested_email(), signed_in=current_session())
    if not settings().registration_enabled:
        page.status_code = Code.REGISTRATION_DISABLED.status
    return page


@pages.post("/auth/sign-up")
@public
@form(Registration, shown_by=sign_up_page)
def sign_up(**fields: str) -> Response:
    return continue_sign_in(lambda: _register_once(fields))


@pages.get("/auth/forgot")
@public
def forgot_page() -> Response:
    return render_page("forgot", email=suggested_email(), is_sent="sent" in request.args)


@pages.post("/auth/forgot")
@public
@form(Address, shown_by=forgot_page)
def forgot(email: str) -> Response:
    request_password_reset(actor(), email, return_to=urls.destination())
    return Redirect(urls.step_url("forgot", email=email, sent=1))


def _register_once(fields: dict[str, str]) -> SignIn:
    """Register, or sign in to the account that the same form made a moment ago.

    Without script a double click posts twice, and the browser keeps only the second reply.
    """
    try:
        return register(actor(), **fields)
    except Refusal as taken:
        account = find_user(fields["email"]) if taken.code is Code.EMAIL_TAKEN else None
        if account is None or clock.now() - account.created_at > DOUBLE_CLICK:
            raise
        try:
            return log_in(actor(), fields["email"], fields["password"])
        except Refusal:
            raise taken from None
