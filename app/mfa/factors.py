"""The rules that hold for every kind of factor: who may add or remove one, and what follows."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import delete, update

from app import audit
from app.accounts.factors import (
    FACTOR_TABLES,
    factors_of,
    require_second_factor,
    require_second_factor_if_enrolled,
)
from app.accounts.notices import send_notice
from app.accounts.one_time_tokens import SIGN_IN_STEPS, Purpose, revoke_one_time_tokens
from app.accounts.passwords.check import transaction_with_password
from app.accounts.users import lock_user_by_email
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.errors import Code, Refusal
from app.mfa.recovery_codes import drop_codes, issue_codes
from app.models import Passkey, Session, TotpFactor, User
from app.sessions.revocation import end_sessions
from app.throttle import WRONG_CODES, WRONG_CODES_IN_A_DAY


def require_may_enrol(actor: Actor, user: User) -> None:
    # A stranger who had registered the address could otherwise lock its owner out.
    if not user.email_verified:
        raise Refusal(Code.EMAIL_NOT_VERIFIED)
    # Enrolling counts as passing, so it must not be a way round the factor that is there.
    require_second_factor_if_enrolled(actor)


@contextmanager
def transaction_with_both_factors(actor: Actor, current_password: str) -> Iterator[User]:
    require_second_factor(actor)
    with transaction_with_password(actor, current_password) as user:
        yield user


def add_factor(
    actor: Actor, user: User, factor: TotpFactor | Passkey, action: audit.Action
) -> list[str] | None:
    """Return recovery codes if this is the account's first. Needs the user's lock."""
    require_may_enrol(actor, user)
    codes = None if factors_of(user.id).enabled else issue_codes(user.id)
    db.session.add(factor)
    db.session.execute(update(Session).filter_by(id=actor.session_id).values(passed_second_factor=True))
    revoke_one_time_tokens(
        user.id, Purpose.SETUP, Purpose.MFA_ENROLLMENT, Purpose.CONFIRM_TOTP, Purpose.CHANGE_EMAIL
    )
    audit_and_notify(actor, user, action)
    return codes


def remove_factor(
    actor: Actor, user: User, factor: TotpFactor | Passkey | None, action: audit.Action
) -> None:
    if factor is None:
        raise Refusal(Code.NOT_FOUND, "You have no such factor.")
    db.session.delete(factor)
    if not factors_of(user.id).enabled:
        drop_codes(user.id)
        revoke_one_time_tokens(user.id, *SIGN_IN_STEPS)
        db.session.execute(update(Session).filter_by(user_id=user.id).values(passed_second_factor=False))
    audit_and_notify(actor, user, action)


def renew_recovery_codes(actor: Actor, current_password: str) -> list[str]:
    with transaction_with_both_factors(actor, current_password) as user:
        audit_and_notify(actor, user, audit.Action.RECOVERY_CODES_RENEWED)
        return issue_codes(user.id)


def reset_factors(actor: Actor, email: str) -> None:
    """The operator's rescue. Sessions end too, since a lost device may hold one."""
    with transaction():
        user = lock_user_by_email(email)
        for table in FACTOR_TABLES:
            db.session.execute(delete(table).filter_by(user_id=user.id))
        end_sessions(user.id)
        revoke_one_time_tokens(user.id, *SIGN_IN_STEPS)
        for throttle in (WRONG_CODES, WRONG_CODES_IN_A_DAY):
            throttle.reset(str(user.id))
        audit_and_notify(actor, user, audit.Action.MFA_RESET)


def audit_and_notify(actor: Actor, user: User, action: audit.Action) -> None:
    audit.record(action, actor, target_id=user.id)
    send_notice(actor, user, "factors_changed", change=action)
