"""Adding, removing and resetting second factors: the rules that authenticator apps and passkeys share."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from sqlalchemy import delete, update

from app import audit
from app.accounts.factors import (
    FACTOR_TABLES,
    factors_of,
    require_second_factor,
    require_second_factor_if_enrolled,
)
from app.accounts.notices import send_notice
from app.accounts.one_time_tokens import (
    LIFETIMES,
    SIGN_IN_STEPS,
    Purpose,
    one_time_token_of_actor,
    revoke_one_time_tokens,
)
from app.accounts.passwords.check import transaction_with_password
from app.accounts.users import lock_existing_user
from app.core import clock
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.errors import Code, Refusal, field_error
from app.mfa.recovery_codes import delete_codes, issue_codes
from app.models import Passkey, Session, TotpFactor, User
from app.sessions.locks import lock_own_account
from app.sessions.personal_keys import forget_second_factor
from app.sessions.revocation import end_sessions
from app.throttle import WRONG_CODES, WRONG_CODES_IN_A_DAY

# After this, someone else may have sat down at a sign-in that was left unfinished.
PASSWORD_STAYS_FRESH = timedelta(minutes=10)


def require_may_enrol(actor: Actor, user: User) -> None:
    """Refuse unless the email address is verified, and the actor has passed any factor the account has."""
    # This prevents account pre-hijacking. A password reset leaves factors in place, so a stranger who
    # registered someone else's email address could otherwise enrol one, and lock the real owner out.
    if not user.email_verified:
        raise Refusal(Code.EMAIL_NOT_VERIFIED)
    # Enrolling a factor counts as passing one. Someone with only the password could otherwise bypass the
    # account's factor by enrolling their own.
    require_second_factor_if_enrolled(actor)


@contextmanager
def transaction_to_enrol(actor: Actor, current_password: str | None) -> Iterator[User]:
    """Open the transaction that begins an enrolment, and yield the locked user if they may enrol.

    The password may be None only in the middle of a sign-in that began with it.
    """
    if current_password is not None:
        with transaction_with_password(actor, current_password) as user:
            require_may_enrol(actor, user)
            yield user
        return
    with transaction():
        user = lock_own_account(actor)
        if not gave_password(actor):
            raise field_error("current_password", "Enter your password.")
        require_may_enrol(actor, user)
        yield user


def gave_password(actor: Actor) -> bool:
    """Whether the actor's enrolment token was issued for the account's password, a short while ago."""
    token = one_time_token_of_actor(actor)
    if token is None or not token.details.get("gave_password"):
        return False
    issued_at = token.expires_at - LIFETIMES[Purpose.MFA_ENROLLMENT]
    return clock.now() - issued_at < PASSWORD_STAYS_FRESH


@contextmanager
def transaction_with_both_factors(actor: Actor, current_password: str) -> Iterator[User]:
    """Open a `transaction_with_password`, but refuse any session that has not passed a second factor."""
    require_second_factor(actor)
    with transaction_with_password(actor, current_password) as user:
        yield user


def add_factor(
    actor: Actor, user: User, factor: TotpFactor | Passkey, action: audit.Action
) -> list[str] | None:
    """Store a verified factor, and mark the actor's session as having passed it.

    Return new recovery codes if it is the account's first factor. The caller must hold the user's row lock.
    """
    require_may_enrol(actor, user)
    codes = None if factors_of(user.id).enabled else issue_codes(user.id)
    db.session.add(factor)
    db.session.execute(update(Session).filter_by(id=actor.session_id).values(passed_second_factor=True))
    # These may have been issued for the password alone, and would let their holder bypass the new factor.
    revoke_one_time_tokens(
        user.id, Purpose.SETUP, Purpose.MFA_ENROLLMENT, Purpose.CONFIRM_TOTP, Purpose.CHANGE_EMAIL
    )
    audit_and_notify(actor, user, action)
    return codes


def remove_factor(
    actor: Actor, user: User, factor: TotpFactor | Passkey | None, action: audit.Action
) -> None:
    """Delete a factor, or refuse with `not_found` if it is None. The caller must hold the user's row lock.

    Removing the last one also deletes the recovery codes. No session or key then counts as having passed
    one.
    """
    if factor is None:
        raise Refusal(Code.NOT_FOUND, "You have no such factor.")
    db.session.delete(factor)
    if not factors_of(user.id).enabled:
        delete_codes(user.id)
        revoke_one_time_tokens(user.id, *SIGN_IN_STEPS)
        # An SSO session's second factor was the provider's.
        forget_second_factor(user_id=user.id, sso_organization_id=None)
    audit_and_notify(actor, user, action)


def renew_recovery_codes(actor: Actor, current_password: str) -> list[str]:
    with transaction_with_both_factors(actor, current_password) as user:
        audit_and_notify(actor, user, audit.Action.RECOVERY_CODES_RENEWED)
        return issue_codes(user.id)


def reset_factors(actor: Actor, user_id: int) -> None:
    """Remove all of a user's factors, for the operator to let in someone who has lost them.

    The user's sessions end too, since a lost device may hold one.
    """
    with transaction():
        user = lock_existing_user(user_id)
        for table in FACTOR_TABLES:
            db.session.execute(delete(table).filter_by(user_id=user.id))
        end_sessions(user.id)
        forget_second_factor(user_id=user.id, sso_organization_id=None)
        revoke_one_time_tokens(user.id, *SIGN_IN_STEPS)
        for throttle in (WRONG_CODES, WRONG_CODES_IN_A_DAY):
            throttle.reset(str(user.id))
        audit_and_notify(actor, user, audit.Action.MFA_RESET)


def audit_and_notify(actor: Actor, user: User, action: audit.Action) -> None:
    audit.record(action, actor, target_id=user.id)
    send_notice(actor, user, "factors_changed", change=action)
