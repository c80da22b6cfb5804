"""Routes for enrolling passkeys, and for signing in with one."""

from typing import Any

from app.accounts.one_time_tokens import Purpose
from app.auth.blueprint import auth
from app.auth.contract import accepts_one_time_token, body, public, query, refuses
from app.auth.guards import actor
from app.auth.replies import data_reply, maybe_signed_in, message_reply, page_reply, sign_in_reply
from app.auth.routes.mfa import declares_challenge_errors, declares_enrolment_errors
from app.auth.routes.signin import declares_sign_in_errors
from app.auth.schemas.account import CurrentPassword
from app.auth.schemas.base import PageQuery
from app.auth.schemas.mfa import (
    NewPasskey,
    Passkey,
    PasskeyAddedReply,
    PasskeyAnswer,
    PasskeyRequest,
    WebAuthnOptions,
)
from app.core.db.paging import Page, Paging
from app.core.errors import Code
from app.mfa import passkeys
from app.sessions.issuing import SignIn
from app.signin import enrolment, second_factor


@auth.post("/login/passkey/options")
@public
@body(PasskeyRequest)
@data_reply(WebAuthnOptions)
@refuses(Code.TOKEN_INVALID, Code.RATE_LIMITED)
def passkey_login_options(mfa_token: str | None = None) -> dict[str, Any]:
    """Options for `navigator.credentials.get`. Their challenge is good once, for five minutes."""
    return second_factor.passkey_options(actor(), mfa_token)


@auth.post("/login/passkey")
@public
@body(PasskeyAnswer)
@sign_in_reply()
@declares_sign_in_errors
@declares_challenge_errors
@refuses(Code.RATE_LIMITED)
def login_passkey(credential: dict[str, Any], mfa_token: str | None = None) -> SignIn:
    """Sign in with a passkey alone, which counts as two factors, or answer an `mfa_token` with it."""
    return second_factor.sign_in_with_passkey(actor(), credential, mfa_token)


@auth.post("/passkeys/options")
@accepts_one_time_token(Purpose.MFA_ENROLLMENT)
@body(CurrentPassword)
@data_reply(WebAuthnOptions)
@declares_enrolment_errors
def begin_passkey(current_password: str) -> dict[str, Any]:
    """Options for `navigator.credentials.create`."""
    return passkeys.begin_passkey(actor(), current_password)


@auth.post("/passkeys")
@accepts_one_time_token(Purpose.MFA_ENROLLMENT)
@body(NewPasskey)
@sign_in_reply(PasskeyAddedReply, 201)
@declares_enrolment_errors
def add_passkey(credential: dict[str, Any], name: str) -> object:
    """Enrol the passkey that the browser has made. With an `enrollment_token`, this also signs you in."""
    passkey, enrolled = enrolment.add_passkey(actor(), credential, name)
    return maybe_signed_in(
        {"last_used_at": None, **vars(passkey), "recovery_codes": enrolled.recovery_codes}, enrolled.sign_in
    )


@auth.get("/passkeys")
@query(PageQuery)
@page_reply(Passkey)
def list_passkeys(paging: Paging) -> Page:
    """Your passkeys, oldest first."""
    return passkeys.list_passkeys(actor(), paging)


@auth.delete("/passkeys/<id:passkey_id>")
@body(CurrentPassword)
@message_reply("The passkey has been removed.")
@refuses(Code.SECOND_FACTOR_REQUIRED, Code.NOT_FOUND, Code.RATE_LIMITED)
def remove_passkey(passkey_id: int, current_password: str) -> None:
    """Remove a passkey, from a session that has passed a second factor."""
    passkeys.remove_passkey(actor(), passkey_id, current_password)
