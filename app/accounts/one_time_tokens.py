"""Tickets: random tokens that are good for one purpose, once, for a short time."""

from datetime import timedelta
from enum import StrEnum, auto
from typing import Any

from sqlalchemy import ColumnElement, Select, and_, delete, func, select

from app.core import clock
from app.core.actor import Actor
from app.core.db import db
from app.core.db.batches import keep_newest
from app.core.errors import Code, Refusal
from app.core.secrets import digest, new_token
from app.core.settings import settings
from app.models import OneTimeToken, User


class Purpose(StrEnum):
    RESET_PASSWORD = auto()
    FIRST_PASSWORD = auto()
    VERIFY_EMAIL = auto()
    CHANGE_EMAIL = auto()
    ACCEPT_INVITATION = auto()
    SETUP = auto()
    SSO_ATTEMPT = auto()
    SSO_CODE = auto()
    CONFIRM_TOTP = auto()
    CREATE_PASSKEY = auto()
    USE_PASSKEY = auto()
    # The values are stored with each token, so they stay as they are when a name changes.
    SAML_IDENTITY = "sso_answer"
    MFA_CHALLENGE = "pass_factor"
    MFA_ENROLLMENT = "enrol_factor"


LIFETIMES = {
    Purpose.RESET_PASSWORD: timedelta(hours=1),
    Purpose.FIRST_PASSWORD: timedelta(days=7),
    Purpose.VERIFY_EMAIL: timedelta(days=1),
    Purpose.CHANGE_EMAIL: timedelta(hours=1),
    Purpose.ACCEPT_INVITATION: timedelta(days=7),
    Purpose.SETUP: timedelta(minutes=10),
    Purpose.SSO_ATTEMPT: timedelta(minutes=10),
    Purpose.SAML_IDENTITY: timedelta(minutes=1),
    Purpose.SSO_CODE: timedelta(minutes=1),
    Purpose.MFA_CHALLENGE: timedelta(minutes=5),
    Purpose.MFA_ENROLLMENT: timedelta(minutes=30),
    Purpose.CONFIRM_TOTP: timedelta(minutes=15),
    Purpose.CREATE_PASSKEY: timedelta(minutes=5),
    Purpose.USE_PASSKEY: timedelta(minutes=5),
}
# For one user and purpose. A further ticket voids the oldest.
MAX_ONE_TIME_TOKENS = 100
# These stand for a sign-in that is under way, and end when sessions do.
SIGN_IN_STEPS = (Purpose.SETUP, Purpose.SSO_CODE, Purpose.MFA_CHALLENGE, Purpose.MFA_ENROLLMENT)


def issue_one_time_token(purpose: Purpose, user_id: int | None, *, token: str = "", **details: object) -> str:
    if user_id is not None:
        keep_newest(
            MAX_ONE_TIME_TOKENS - 1,
            OneTimeToken,
            OneTimeToken.expires_at,
            OneTimeToken.user_id == user_id,
            OneTimeToken.purpose == purpose,
        )
    token = token or new_token()
    expires_at = clock.now() + LIFETIMES[purpose]
    db.session.add(
        OneTimeToken(
            token_digest=digest(token),
            purpose=purpose,
            user_id=user_id,
            details=details,
            expires_at=expires_at,
        )
    )
    return token


def issue_link(purpose: Purpose, user_id: int | None, **details: Any) -> str:
    current = settings()
    template = {
        Purpose.RESET_PASSWORD: current.reset_password_url,
        Purpose.FIRST_PASSWORD: current.reset_password_url,
        Purpose.VERIFY_EMAIL: current.verify_email_url,
        Purpose.CHANGE_EMAIL: current.verify_email_url,
        Purpose.ACCEPT_INVITATION: current.accept_invitation_url,
    }[purpose]
    return template.replace("{token}", issue_one_time_token(purpose, user_id, **details))


def one_time_token_owner(token: str, *purposes: Purpose) -> User:
    owner = db.session.scalar(select(User).join(OneTimeToken).where(_is_valid(token, purposes)))
    if owner is None:
        raise Refusal(Code.INVALID_TOKEN)
    return owner


def read_one_time_token(token: str, *purposes: Purpose) -> OneTimeToken:
    """Look at a ticket without using it up."""
    return _found(db.session.scalar(select(OneTimeToken).where(_is_valid(token, purposes))))


def find_one_time_token(user_id: int, purpose: Purpose) -> OneTimeToken | None:
    return db.session.scalar(_unexpired(user_id, purpose))


def count_one_time_tokens(user_id: int, purpose: Purpose) -> int:
    return db.session.scalars(select(func.count()).select_from(_unexpired(user_id, purpose).subquery())).one()


def one_time_token_of(actor: Actor) -> OneTimeToken | None:
    """The ticket that an actor showed in place of a session, if they did."""
    return db.session.get(OneTimeToken, actor.one_time_token_digest) if actor.one_time_token_digest else None


def consume_one_time_token(token: str, *purposes: Purpose) -> OneTimeToken:
    """Use a ticket up. Of any number of parallel calls, one succeeds. Lock its user first."""
    return _found(
        db.session.scalar(delete(OneTimeToken).where(_is_valid(token, purposes)).returning(OneTimeToken))
    )


def revoke_one_time_tokens(user_id: int, *purposes: Purpose) -> None:
    """Void a user's tickets for the given purposes, or else all of them."""
    db.session.execute(
        delete(OneTimeToken).where(
            OneTimeToken.user_id == user_id, OneTimeToken.purpose.in_(purposes or Purpose)
        )
    )


def _unexpired(user_id: int, purpose: Purpose) -> Select[OneTimeToken]:
    return (
        select(OneTimeToken)
        .filter_by(user_id=user_id, purpose=purpose)
        .where(OneTimeToken.expires_at > clock.now())
    )


def _is_valid(token: str, purposes: tuple[Purpose, ...]) -> ColumnElement[bool]:
    return and_(
        OneTimeToken.token_digest == digest(token),
        OneTimeToken.purpose.in_(purposes),
        OneTimeToken.expires_at > clock.now(),
    )


def _found(one_time_token: OneTimeToken | None) -> OneTimeToken:
    if one_time_token is None:
        raise Refusal(Code.INVALID_TOKEN)
    return one_time_token
