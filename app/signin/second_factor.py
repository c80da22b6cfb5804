"""Finishing a sign-in with a code or a passkey, and signing in with a passkey alone."""

from typing import Any

from sqlalchemy import update

from app import audit
from app.accounts.one_time_tokens import Purpose, consume_one_time_token, read_one_time_token
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.errors import Code, InvalidValue, RecordedRefusal, Refusal
from app.core.metrics import SIGN_INS
from app.mfa import passkeys, recovery_codes
from app.mfa.ceremonies import Credential
from app.mfa.factors import audit_and_notify
from app.mfa.totp import use_totp_code
from app.models import OneTimeToken, Session, User
from app.sessions.issuing import SignIn
from app.sessions.locks import lock_user
from app.signin.challenges import PendingSignIn
from app.signin.completion import complete_sign_in
from app.signin.switching import complete_switch
from app.throttle import WRONG_CODES, WRONG_CODES_IN_A_DAY, check_all

_THROTTLES = (WRONG_CODES, WRONG_CODES_IN_A_DAY)


def sign_in_with_code(actor: Actor, mfa_token: str, code: str) -> SignIn:
    """Guesses are counted for the account, so a fresh `mfa_token` buys no more of them."""
    with transaction():
        user = _lock_challenged_user(mfa_token)
        # A recovery code is too long to guess, so someone else's guesses at the app's code do not block it.
        if recovery_codes.use_code(user.id, code):
            audit_and_notify(actor._replace(user_id=user.id), user, audit.Action.RECOVERY_CODE_USED)
            return _finish(actor, user, mfa_token)
        check_all(_THROTTLES, actor.ip, str(user.id))
        if use_totp_code(user.id, code):
            return _finish(actor, user, mfa_token)
        for throttle in _THROTTLES:
            throttle.count(actor.ip, str(user.id))
        raise _failure(actor, user, "code", Code.INVALID_CODE)


def passkey_options(actor: Actor, mfa_token: str | None) -> dict[str, Any]:
    return passkeys.create_passkey_challenge(
        actor, None if mfa_token is None else _challenge(mfa_token).user_id
    )


def sign_in_with_passkey(actor: Actor, credential: Credential, mfa_token: str | None) -> SignIn:
    """A passkey verifies its user, so by itself it counts as two factors."""
    with transaction():
        user = None if mfa_token is None else _lock_challenged_user(mfa_token)
        try:
            user = user or lock_user(passkeys.claimed_owner(credential))
            if user is None:
                raise InvalidValue("This passkey is not enrolled here.")
            passkeys.use_passkey(user.id, credential)
        except InvalidValue as error:
            raise _failure(actor, user, "passkey", Code.INVALID_PASSKEY, str(error)) from None
        if mfa_token is None:
            return resume_sign_in(actor, user, PendingSignIn("passkey", None))
        return _finish(actor, user, mfa_token)


def resume_sign_in(actor: Actor, user: User, unfinished: PendingSignIn) -> SignIn:
    """Go on from where a second factor was asked for, now that one has been passed."""
    passed = actor.as_visitor()._replace(passed_second_factor=True)
    if unfinished.session_id is None:
        return complete_sign_in(
            passed,
            user,
            unfinished.method,
            unfinished.organization_id,
            by_bearer_token=unfinished.by_bearer_token,
        )
    db.session.execute(update(Session).filter_by(id=unfinished.session_id).values(passed_second_factor=True))
    switcher = passed._replace(user_id=user.id, session_id=unfinished.session_id)
    return complete_switch(switcher, unfinished.organization_id)


def _challenge(mfa_token: str) -> OneTimeToken:
    try:
        return read_one_time_token(mfa_token, Purpose.MFA_CHALLENGE)
    except Refusal:
        raise Refusal(
            Code.TOKEN_INVALID, "The mfa_token has expired or has been used. Sign in again."
        ) from None


def _lock_challenged_user(mfa_token: str) -> User:
    user = lock_user(_challenge(mfa_token).user_id)
    # The password may have changed while we waited for the lock.
    _challenge(mfa_token)
    if user is None:
        raise Refusal(Code.TOKEN_INVALID)
    return user


def _finish(actor: Actor, user: User, mfa_token: str) -> SignIn:
    return resume_sign_in(
        actor,
        user,
        PendingSignIn(**consume_one_time_token(mfa_token, Purpose.MFA_CHALLENGE).details["unfinished"]),
    )


def _failure(actor: Actor, user: User | None, method: str, code: Code, message: str | None = None) -> Refusal:
    if user:
        audit.record(audit.Action.SECOND_FACTOR_FAILED, actor, target_id=user.id, method=method)
    SIGN_INS.labels(method, "failure").inc()
    return RecordedRefusal(code, message)
