"""Routes for enrolling passkeys, and for signing in with one."""

from typing import Any

from app.accounts.one_time_tokens import Purpose
from app.auth.blueprint import auth
from app.auth.contract import accepts_one_time_token, body, public, query, refuses, sensitive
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
    """Start signing in with a passkey.

    The reply has the options for `navigator.credentials.get`. The challenge works once, for five minutes.
    """
    return second_factor.passkey_options(actor(), mfa_token)


@auth.post("/login/passkey")
@public
@body(PasskeyAnswer)
@sign_in_reply()
@declares_sign_in_errors
@declares_challenge_errors
@refuses(Code.RATE_LIMITED)
def login_passkey(credential: dict[str, Any], mfa_token: str | None = None) -> SignIn:
    """Sign in with a passkey.

    A passkey alone counts as two factors. With an `mfa_token`, it finishes a sign-in that is under way.
    """
    return second_factor.sign_in_with_passkey(actor(), credential, mfa_token)


@auth.post("/passkeys/options")
@sensitive
@accepts_one_time_token(Purpose.MFA_ENROLLMENT)
@body(CurrentPassword)
@data_reply(WebAuthnOptions)
@declares_enrolment_errors
def begin_passkey(current_password: str) -> dict[str, Any]:
    """Start adding a passkey.

    The reply has the options for `navigator.credentials.create`.
    """
    return passkeys.begin_passkey(actor(), current_password)


@auth.post("/passkeys")
@accepts_one_time_token(Purpose.MFA_ENROLLMENT)
@body(NewPasskey)
@sign_in_reply(PasskeyAddedReply, 201)
@declares_enrolment_errors
def add_passkey(credential: dict[str, Any], name: str) -> object:
    """Add a passkey.

    Send the credential that the browser created. If the bearer token is an `enrollment_token`, this also
    signs you in.
    """
    passkey, enrolled = enrolment.add_passkey(actor(), credential, name)
    return maybe_signed_in(
        {"last_used_at": None, **vars(passkey), "recovery_codes": enrolled.recovery_codes}, enrolled.sign_in
    )


@auth.get("/passkeys")
@query(PageQuery)
@page_reply(Passkey)
def list_passkeys(paging: Paging) -> Page:
    """List your passkeys.

    The list is oldest first.
    """
    return passkeys.list_passkeys(actor(), paging)


@auth.delete("/passkeys/<id:passkey_id>")
@sensitive
@body(CurrentPassword)
@message_reply("The passkey has been removed.")
@refuses(Code.SECOND_FACTOR_REQUIRED, Code.NOT_FOUND, Code.RATE_LIMITED)
def remove_passkey(passkey_id: int, current_password: str) -> None:
    """Remove a passkey.

    Your session must have passed a second factor.
    """
    passkeys.remove_passkey(actor(), passkey_id, current_password)
