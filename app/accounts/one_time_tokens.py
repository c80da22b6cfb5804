"""Issuing, checking and revoking one-time tokens: short-lived random secrets, each for one purpose.

Mailed links, the steps of a sign-in and WebAuthn challenges all use them. Only a token's digest is stored, so
a copy of the database yields no usable token.

Most are consumed by their first use. A setup or enrolment token serves as a bearer token for several
requests, until its step of the sign-in is finished.
"""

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
    """What a one-time token is for. It is refused for any other purpose.

    The values are stored. To rename a member, spell out its value, as the last three do.
    """

    RESET_PASSWORD = auto()
    FIRST_PASSWORD = auto()
    VERIFY_EMAIL = auto()
    CHANGE_EMAIL = auto()
    ACCEPT_INVITATION = auto()
    SETUP = auto()
    SSO_START = auto()
    SSO_ATTEMPT = auto()
    SSO_TEST_REPORT = auto()
    SSO_OWN_TEST = auto()
    SSO_CODE = auto()
    SSO_HANDOVER = auto()
    CONFIRM_TOTP = auto()
    CREATE_PASSKEY = auto()
    USE_PASSKEY = auto()
    KEPT_FORM = auto()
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
    Purpose.SSO_START: timedelta(minutes=10),
    Purpose.SSO_ATTEMPT: timedelta(minutes=10),
    Purpose.SSO_TEST_REPORT: timedelta(minutes=30),
    Purpose.SSO_OWN_TEST: timedelta(minutes=10),
    Purpose.SAML_IDENTITY: timedelta(minutes=1),
    Purpose.SSO_CODE: timedelta(minutes=1),
    Purpose.SSO_HANDOVER: timedelta(minutes=10),
    Purpose.MFA_CHALLENGE: timedelta(minutes=5),
    Purpose.MFA_ENROLLMENT: timedelta(minutes=30),
    Purpose.CONFIRM_TOTP: timedelta(minutes=15),
    Purpose.CREATE_PASSKEY: timedelta(minutes=5),
    Purpose.USE_PASSKEY: timedelta(minutes=5),
    Purpose.KEPT_FORM: timedelta(minutes=30),
}
# The most that one user can have for one purpose. Issuing another revokes the oldest.
MAX_ONE_TIME_TOKENS = 100
# These tokens carry a sign-in that is under way. Revoke them when ending a user's sessions, or their holder
# could finish signing in afterwards.
SIGN_IN_STEPS = (Purpose.SETUP, Purpose.SSO_CODE, Purpose.MFA_CHALLENGE, Purpose.MFA_ENROLLMENT)


def issue_one_time_token(purpose: Purpose, user_id: int | None, *, token: str = "", **details: object) -> str:
    """Store a one-time token with its `details`, and return it. It is random unless `token` is given."""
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
    """Issue a one-time token, and return the URL to mail: the page for its purpose, with the token in it."""
    config = settings()
    template = {
        Purpose.RESET_PASSWORD: config.reset_password_url,
        Purpose.FIRST_PASSWORD: config.reset_password_url,
        Purpose.VERIFY_EMAIL: config.verify_email_url,
        Purpose.CHANGE_EMAIL: config.verify_email_url,
        Purpose.ACCEPT_INVITATION: config.accept_invitation_url,
    }[purpose]
    return template.replace("{token}", issue_one_time_token(purpose, user_id, **details))


def one_time_token_owner(token: str, *purposes: Purpose) -> User:
    """Return the user of a valid one-time token without consuming it, or refuse with `invalid_token`."""
    owner = db.session.scalar(select(User).join(OneTimeToken).where(_is_valid(token, purposes)))
    if owner is None:
        raise Refusal(Code.INVALID_TOKEN)
    return owner


def read_one_time_token(token: str, *purposes: Purpose) -> OneTimeToken:
    """Return a valid one-time token's row without consuming it, or refuse with `invalid_token`."""
    return _require_found(db.session.scalar(select(OneTimeToken).where(_is_valid(token, purposes))))


def find_one_time_token(user_id: int, purpose: Purpose) -> OneTimeToken | None:
    return db.session.scalar(_select_unexpired(user_id, purpose))


def count_one_time_tokens(user_id: int, purpose: Purpose) -> int:
    return db.session.scalars(
        select(func.count()).select_from(_select_unexpired(user_id, purpose).subquery())
    ).one()


def one_time_token_of_actor(actor: Actor) -> OneTimeToken | None:
    """Return the one-time token that the actor authenticated with, or None if they have a session instead."""
    return db.session.get(OneTimeToken, actor.one_time_token_digest) if actor.one_time_token_digest else None


def consume_one_time_token(token: str, *purposes: Purpose) -> OneTimeToken:
    """Delete a valid one-time token and return its row, or refuse with `invalid_token`.

    One statement checks and deletes, so only one of several parallel calls succeeds, which prevents replay.
    If the token has a user, the caller must hold that user's row lock.
    """
    return _require_found(
        db.session.scalar(delete(OneTimeToken).where(_is_valid(token, purposes)).returning(OneTimeToken))
    )


def revoke_one_time_tokens(user_id: int, *purposes: Purpose) -> None:
    """Revoke the user's one-time tokens for the given purposes, or all of them if no purpose is given."""
    db.session.execute(
        delete(OneTimeToken).where(
            OneTimeToken.user_id == user_id, OneTimeToken.purpose.in_(purposes or Purpose)
        )
    )


def _select_unexpired(user_id: int, purpose: Purpose) -> Select[OneTimeToken]:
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


def _require_found(row: OneTimeToken | None) -> OneTimeToken:
    if row is None:
        raise Refusal(Code.INVALID_TOKEN)
    return row
