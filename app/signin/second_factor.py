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
from app.signin.completion import complete_sign_in, if_active_member
from app.signin.switching import complete_switch
from app.throttle import WRONG_CODES, WRONG_CODES_IN_A_DAY, check_all

_CODE_THROTTLES = (WRONG_CODES, WRONG_CODES_IN_A_DAY)


def sign_in_with_code(actor: Actor, mfa_token: str, code: str) -> SignIn:
    """Finish a pending sign-in with a code from an authenticator app, or with a recovery code."""
    with transaction():
        user = _lock_challenged_user(mfa_token)
        require_code(actor, user, code)
        return _consume_token_and_resume(actor, user, mfa_token)


def require_code(actor: Actor, user: User, code: str) -> None:
    """Use up a code from the user's app or a recovery code, or refuse. The caller must hold their row lock.

    Against brute force, wrong codes are counted for the account and not for the `mfa_token`, so logging in
    again gives an attacker no more guesses.
    """
    # Recovery codes are tried before the throttle, since they are too long for brute force. So an attacker
    # who uses up the guesses at the app's code causes no lockout: a recovery code still works.
    if recovery_codes.use_code(user.id, code):
        audit_and_notify(actor._replace(user_id=user.id), user, audit.Action.RECOVERY_CODE_USED)
        return
    check_all(_CODE_THROTTLES, actor.ip, str(user.id))
    if use_totp_code(user.id, code):
        return
    for throttle in _CODE_THROTTLES:
        throttle.count(actor.ip, str(user.id))
    raise _record_failure(actor, user, "code", Code.INVALID_CODE)


def passkey_options(actor: Actor, mfa_token: str | None) -> dict[str, Any]:
    """Return the WebAuthn options for using a passkey: of the `mfa_token`'s user, or else of anyone."""
    return passkeys.create_passkey_challenge(
        actor, None if mfa_token is None else _read_mfa_token(mfa_token).user_id
    )


def sign_in_with_passkey(
    actor: Actor, credential: Credential, mfa_token: str | None, wanted_organization_id: int | None = None
) -> SignIn:
    """Finish a pending sign-in with a passkey or, with no `mfa_token`, sign in with the passkey alone.

    A passkey counts as two factors by itself, because the device verifies its user by PIN or biometrics.
    `wanted_organization_id` is as in `log_in`. A pending sign-in has its organization already.
    """
    with transaction():
        challenged = None if mfa_token is None else _lock_challenged_user(mfa_token)
        user = require_passkey(actor, challenged, credential)
        if mfa_token is None:
            pending = PendingSignIn("passkey", if_active_member(user, wanted_organization_id))
            return resume_sign_in(actor, user, pending)
        return _consume_token_and_resume(actor, user, mfa_token)


def require_passkey(actor: Actor, user: User | None, credential: Credential) -> User:
    """Use a passkey of the user, whose row lock the caller must hold, or refuse.

    With no user, anyone's passkey will do, and its owner is locked and returned.
    """
    try:
        user = user or lock_user(passkeys.claimed_owner_id(credential))
        if user is None:
            raise InvalidValue("This passkey is not enrolled here.")
        passkeys.use_passkey(user.id, credential)
    except InvalidValue as error:
        raise _record_failure(actor, user, "passkey", Code.INVALID_PASSKEY, str(error)) from None
    return user


def resume_sign_in(actor: Actor, user: User, pending: PendingSignIn) -> SignIn:
    """Continue a pending sign-in, or a pending switch of organization, after the second factor.

    The caller must have checked the factor, and must hold the user's row lock.
    """
    passed_actor = actor.as_anonymous()._replace(passed_second_factor=True)
    if pending.session_id is None:
        return complete_sign_in(
            passed_actor,
            user,
            pending.method,
            pending.organization_id,
            by_bearer_token=pending.by_bearer_token,
        )
    db.session.execute(update(Session).filter_by(id=pending.session_id).values(passed_second_factor=True))
    switching_actor = passed_actor._replace(user_id=user.id, session_id=pending.session_id)
    return complete_switch(switching_actor, pending.organization_id)


def _read_mfa_token(mfa_token: str) -> OneTimeToken:
    try:
        return read_one_time_token(mfa_token, Purpose.MFA_CHALLENGE)
    except Refusal:
        raise Refusal(
            Code.TOKEN_INVALID, "The mfa_token has expired or has been used. Sign in again."
        ) from None


def _lock_challenged_user(mfa_token: str) -> User:
    user = lock_user(_read_mfa_token(mfa_token).user_id)
    # Race condition: a password change may have revoked the token while this request waited for the lock.
    _read_mfa_token(mfa_token)
    if user is None:
        raise Refusal(Code.TOKEN_INVALID)
    return user


def _consume_token_and_resume(actor: Actor, user: User, mfa_token: str) -> SignIn:
    challenge = consume_one_time_token(mfa_token, Purpose.MFA_CHALLENGE)
    return resume_sign_in(actor, user, PendingSignIn(**challenge.details["unfinished"]))


def _record_failure(
    actor: Actor, user: User | None, method: str, code: Code, message: str | None = None
) -> Refusal:
    """Record a failed attempt in the audit log and the metrics, and return the error to raise."""
    if user:
        audit.record(audit.Action.SECOND_FACTOR_FAILED, actor, target_id=user.id, method=method)
    if actor.session_id is None:
        SIGN_INS.labels(method, "failure").inc()
    return RecordedRefusal(code, message)
