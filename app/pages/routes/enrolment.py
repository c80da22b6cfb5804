"""The pages on which a member enrols the second factor that their organization requires, while signing in."""

from typing import Any

from flask import Response, request

from app.accounts.email_links import resend_verification
from app.accounts.one_time_tokens import Purpose
from app.accounts.users import load_own_account
from app.auth.contract import public
from app.auth.cookies import browser_cookie
from app.auth.guards import actor
from app.auth.json_responses import json_response
from app.auth.parsing import load_fields
from app.auth.schemas.base import Input
from app.auth.schemas.mfa import OneTimeCode
from app.core.db import db
from app.core.errors import Code, Refusal
from app.core.settings import settings
from app.mfa import passkeys, totp
from app.mfa.factors import gave_password
from app.models import Session
from app.pages import urls
from app.pages.blueprints import essential
from app.pages.cookies import Pending, read_pending, set_pending, start_session
from app.pages.forms import form
from app.pages.guard import step
from app.pages.rendering import Redirect, answers_json, render_page
from app.pages.schemas import EnrolmentStart, PasskeyForm
from app.pages.steps import must_choose, to_choice_or_destination
from app.sessions.browser import authenticate_browser
from app.signin import enrolment
from app.signin.enrolment import Enrolment


def enrolment_form() -> Response:
    user, secret = load_own_account(actor()), _secret_to_confirm()
    if not user.email_verified:
        return render_page("enrol_unverified", email=user.email, is_sent="sent" in request.args)
    app = secret and totp.describe_secret(secret, user.email)
    return render_page("enrol", email=user.email, app=app, needs_password=not gave_password(actor()))


@essential.get("/auth/sign-in/enrol")
@step(Purpose.MFA_ENROLLMENT)
def enrolment_page() -> Response:
    """Show the QR code at once if that takes no further input."""
    if not _secret_to_confirm() and gave_password(actor()) and load_own_account(actor()).email_verified:
        return _begin_app(None)
    return enrolment_form()


@essential.post("/auth/sign-in/enrol/resend")
@step(Purpose.MFA_ENROLLMENT)
@form(Input, shown_by=enrolment_form)
def resend_link() -> Response:
    resend_verification(actor())
    return Redirect(urls.step_url("sign-in/enrol", sent=1))


@essential.post("/auth/sign-in/enrol/app")
@step(Purpose.MFA_ENROLLMENT)
@form(EnrolmentStart, shown_by=enrolment_form)
def begin_app(current_password: str | None) -> Response:
    return _begin_app(current_password or None)


@essential.post("/auth/sign-in/enrol")
@step(Purpose.MFA_ENROLLMENT)
@form(OneTimeCode, shown_by=enrolment_form)
def confirm_app(code: str) -> Response:
    try:
        return _to_recovery_codes(enrolment.confirm_totp(actor(), code))
    except Refusal as refusal:
        # With no QR code to show, the page has no field for the error to stand beside.
        if "code" in refusal.errors and not _secret_to_confirm():
            raise Refusal(
                Code.VALIDATION_FAILED, "That QR code no longer works. Set up the app again."
            ) from None
        raise


@essential.post("/auth/sign-in/enrol/passkey/options")
@step(Purpose.MFA_ENROLLMENT)
@answers_json
def enrolment_options() -> Response:
    password = load_fields(EnrolmentStart(), request.form.to_dict())["current_password"]
    return json_response({"success": True, "data": passkeys.begin_passkey(actor(), password or None)})


@essential.post("/auth/sign-in/enrol/passkey")
@step(Purpose.MFA_ENROLLMENT)
@form(PasskeyForm, shown_by=enrolment_form)
def enrol_passkey(credential: dict[str, Any]) -> Response:
    _, enrolled = enrolment.add_passkey(actor(), credential, "Passkey")
    return _to_recovery_codes(enrolled)


@essential.get("/auth/sign-in/recovery-codes")
@public
def recovery_codes_page() -> Response:
    """Show the codes in the browser's own cookie.

    This needs no session, because a member who is removed while enrolling gets the codes but no session.
    """
    pending = read_pending()
    if not pending.recovery_codes or (pending.session_id and not _holds_session(pending.session_id)):
        return Redirect(urls.destination())
    return render_page("recovery_codes", email=pending.email, codes=pending.recovery_codes)


@essential.post("/auth/sign-in/recovery-codes")
@public
def forget_recovery_codes() -> Response:
    pending = read_pending()
    response = to_choice_or_destination(pending.must_choose)
    # With no codes, this tab is stale, and the cookie may hold another tab's sign-in.
    return set_pending(response, None) if pending.recovery_codes else response


def _holds_session(session_id: str) -> bool:
    """Whether the browser is still signed in as it was when it got the codes.

    A session that expires or signs out through the API leaves them behind, for the next person at a shared
    computer. With the pages off there is no browser cookie to ask.
    """
    if not settings().pages_enabled:
        return db.session.get(Session, session_id) is not None
    context = authenticate_browser(browser_cookie())
    return context is not None and context.session_id == session_id


def _secret_to_confirm() -> str | None:
    """Return the secret in this browser's cookie, unless it has expired or another has replaced it."""
    secret = read_pending().totp_secret
    return secret if secret and totp.awaits_confirmation(load_own_account(actor()).id, secret) else None


def _begin_app(password: str | None) -> Response:
    # The secret stays in this browser's cookie. If the page read it from the database, someone else who
    # knows the password could see the secret that the member is enrolling.
    secret = totp.begin_totp(actor(), password)["secret"]
    return set_pending(Redirect(urls.step_url("sign-in/enrol")), read_pending()._replace(totp_secret=secret))


def _to_recovery_codes(enrolled: Enrolment) -> Response:
    response = Redirect(urls.step_url("sign-in/recovery-codes"))
    pending = Pending(read_pending().email, recovery_codes=enrolled.recovery_codes)
    if (sign_in := enrolled.sign_in) is None:
        return set_pending(response, pending)
    pending = pending._replace(session_id=sign_in.user.session_id, must_choose=must_choose(sign_in))
    return start_session(response, sign_in.user, sign_in.cookie, pending)
