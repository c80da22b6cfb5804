"""Routes for authenticator apps and recovery codes, and for the second step of a sign-in."""

from typing import Any

from app.accounts.factors import factors_of
from app.accounts.one_time_tokens import Purpose
from app.auth.blueprint import auth
from app.auth.contract import accepts_one_time_token, body, public, refuses, sensitive
from app.auth.guards import actor
from app.auth.replies import data_reply, maybe_signed_in, message_reply, sign_in_reply
from app.auth.routes.signin import declares_sign_in_errors
from app.auth.schemas.account import CurrentPassword
from app.auth.schemas.mfa import (
    Factors,
    OneTimeCode,
    RecoveryCodes,
    SecondFactor,
    TotpConfirmedReply,
    TotpSecret,
)
from app.core.errors import Code
from app.mfa import factors, totp
from app.sessions.issuing import SignIn
from app.signin import enrolment, second_factor

declares_enrolment_errors = refuses(
    Code.EMAIL_NOT_VERIFIED, Code.SECOND_FACTOR_REQUIRED, Code.ALREADY_ENROLLED, Code.RATE_LIMITED
)
declares_challenge_errors = refuses(
    Code.TOKEN_INVALID, Code.INVALID_PASSKEY, Code.SESSION_REVOKED, Code.SESSION_EXPIRED, Code.FORBIDDEN
)


@auth.post("/login/mfa")
@public
@body(SecondFactor)
@sign_in_reply()
@declares_sign_in_errors
@declares_challenge_errors
@refuses(Code.INVALID_CODE, Code.RATE_LIMITED)
def login_mfa(mfa_token: str, code: str = "", credential: dict[str, Any] | None = None) -> SignIn:
    """Finish signing in with a second factor.

    After an `mfa_required` error, send its `mfa_token` with a code or a passkey.
    """
    if credential is not None:
        return second_factor.sign_in_with_passkey(actor(), credential, mfa_token)
    return second_factor.sign_in_with_code(actor(), mfa_token, code)


@auth.get("/mfa")
@accepts_one_time_token(Purpose.MFA_ENROLLMENT)
@data_reply(Factors)
def read_factors() -> object:
    """List your second factors.

    The reply also says how many recovery codes are left.
    """
    return factors_of(actor().user_id)


@auth.post("/mfa/totp")
@sensitive
@accepts_one_time_token(Purpose.MFA_ENROLLMENT)
@body(CurrentPassword)
@data_reply(TotpSecret)
@declares_enrolment_errors
def begin_totp(current_password: str) -> dict[str, str]:
    """Start adding an authenticator app.

    The reply has the secret for the app. Confirm it within 15 minutes.
    """
    return totp.begin_totp(actor(), current_password)


@auth.post("/mfa/totp/confirm")
@accepts_one_time_token(Purpose.MFA_ENROLLMENT)
@body(OneTimeCode)
@sign_in_reply(TotpConfirmedReply)
@declares_enrolment_errors
def confirm_totp(code: str) -> object:
    """Confirm an authenticator app.

    Send the app's current code. If the bearer token is an `enrollment_token`, this also signs you in.
    """
    enrolled = enrolment.confirm_totp(actor(), code)
    return maybe_signed_in(enrolled, enrolled.sign_in)


@auth.delete("/mfa/totp")
@sensitive
@body(CurrentPassword)
@message_reply("The authenticator app has been removed.")
@refuses(Code.SECOND_FACTOR_REQUIRED, Code.NOT_FOUND, Code.RATE_LIMITED)
def remove_totp(current_password: str) -> None:
    """Remove your authenticator app.

    Your session must have passed a second factor.
    """
    totp.remove_totp(actor(), current_password)


@auth.post("/mfa/recovery-codes")
@sensitive
@body(CurrentPassword)
@data_reply(RecoveryCodes)
@refuses(Code.SECOND_FACTOR_REQUIRED, Code.RATE_LIMITED)
def renew_recovery_codes(current_password: str) -> dict[str, list[str]]:
    """Replace your recovery codes.

    Your session must have passed a second factor.
    """
    return {"recovery_codes": factors.renew_recovery_codes(actor(), current_password)}
