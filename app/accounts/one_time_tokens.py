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
from app.models import Ticket, User


class Purpose(StrEnum):
    RESET_PASSWORD = auto()
    FIRST_PASSWORD = auto()
    VERIFY_EMAIL = auto()
    CHANGE_EMAIL = auto()
    ACCEPT_INVITATION = auto()
    SETUP = auto()
    SSO_ATTEMPT = auto()
    SSO_ANSWER = auto()
    SSO_CODE = auto()
    PASS_FACTOR = auto()
    ENROL_FACTOR = auto()
    CONFIRM_TOTP = auto()
    CREATE_PASSKEY = auto()
    USE_PASSKEY = auto()


LIFETIMES = {
    Purpose.RESET_PASSWORD: timedelta(hours=1),
    Purpose.FIRST_PASSWORD: timedelta(days=7),
    Purpose.VERIFY_EMAIL: timedelta(days=1),
    Purpose.CHANGE_EMAIL: timedelta(hours=1),
    Purpose.ACCEPT_INVITATION: timedelta(days=7),
    Purpose.SETUP: timedelta(minutes=10),
    Purpose.SSO_ATTEMPT: timedelta(minutes=10),
    Purpose.SSO_ANSWER: timedelta(minutes=1),
    Purpose.SSO_CODE: timedelta(minutes=1),
    Purpose.PASS_FACTOR: timedelta(minutes=5),
    Purpose.ENROL_FACTOR: timedelta(minutes=30),
    Purpose.CONFIRM_TOTP: timedelta(minutes=15),
    Purpose.CREATE_PASSKEY: timedelta(minutes=5),
    Purpose.USE_PASSKEY: timedelta(minutes=5),
}
# For one user and purpose. A further ticket voids the oldest.
MAX_TICKETS = 100
# These stand for a sign-in that is under way, and end when sessions do.
SIGN_IN_STEPS = (Purpose.SETUP, Purpose.SSO_CODE, Purpose.PASS_FACTOR, Purpose.ENROL_FACTOR)


def issue_ticket(purpose: Purpose, user_id: int | None, *, token: str = "", **details: object) -> str:
    if user_id is not None:
        keep_newest(
            MAX_TICKETS - 1, Ticket, Ticket.expires_at, Ticket.user_id == user_id, Ticket.purpose == purpose
        )
    token = token or new_token()
    expires_at = clock.now() + LIFETIMES[purpose]
    db.session.add(
        Ticket(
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
    return template.replace("{token}", issue_ticket(purpose, user_id, **details))


def ticket_owner(token: str, *purposes: Purpose) -> User:
    owner = db.session.scalar(select(User).join(Ticket).where(_is_valid(token, purposes)))
    if owner is None:
        raise Refusal(Code.INVALID_TOKEN)
    return owner


def read_ticket(token: str, *purposes: Purpose) -> Ticket:
    """Look at a ticket without using it up."""
    return _found(db.session.scalar(select(Ticket).where(_is_valid(token, purposes))))


def find_ticket(user_id: int, purpose: Purpose) -> Ticket | None:
    return db.session.scalar(_live_tickets(user_id, purpose))


def count_tickets(user_id: int, purpose: Purpose) -> int:
    return db.session.scalars(
        select(func.count()).select_from(_live_tickets(user_id, purpose).subquery())
    ).one()


def ticket_of(actor: Actor) -> Ticket | None:
    """The ticket that an actor showed in place of a session, if they did."""
    return db.session.get(Ticket, actor.ticket_digest) if actor.ticket_digest else None


def use_ticket(token: str, *purposes: Purpose) -> Ticket:
    """Use a ticket up. Of any number of parallel calls, one succeeds. Lock its user first."""
    return _found(db.session.scalar(delete(Ticket).where(_is_valid(token, purposes)).returning(Ticket)))


def void_tickets(user_id: int, *purposes: Purpose) -> None:
    """Void a user's tickets for the given purposes, or else all of them."""
    db.session.execute(
        delete(Ticket).where(Ticket.user_id == user_id, Ticket.purpose.in_(purposes or Purpose))
    )


def _live_tickets(user_id: int, purpose: Purpose) -> Select[Ticket]:
    return select(Ticket).filter_by(user_id=user_id, purpose=purpose).where(Ticket.expires_at > clock.now())


def _is_valid(token: str, purposes: tuple[Purpose, ...]) -> ColumnElement[bool]:
    return and_(
        Ticket.token_digest == digest(token), Ticket.purpose.in_(purposes), Ticket.expires_at > clock.now()
    )


def _found(ticket: Ticket | None) -> Ticket:
    if ticket is None:
        raise Refusal(Code.INVALID_TOKEN)
    return ticket
