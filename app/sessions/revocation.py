"""Ending sessions, or revoking them in one organization. Their tokens fail from the next request on."""

from typing import Any

from sqlalchemy import ColumnElement, literal, or_, select, true

from app import audit
from app.core import clock
from app.core.actor import Actor
from app.core.db import db, transaction, upsert
from app.core.settings import settings
from app.events.recording import EventType, record_events
from app.models import Session, TokenFamily
from app.models.columns import BigId
from app.sessions.deletion import delete_sessions
from app.sessions.limits import limit_token_families
from app.sessions.locks import lock_own_account


def log_out(actor: Actor, *, replaced: bool = False) -> None:
    """End the actor's session. It is `replaced` if another sign-in in its browser is what ends it."""
    details: dict[str, Any] = {"replaced": True} if replaced else {}
    with transaction():
        user = lock_own_account(actor)
        end_session(actor.session_id)
        audit.record(audit.Action.LOGOUT, actor, target_id=user.id, **details)


def end_session(session_id: str | None) -> None:
    delete_sessions(Session.id == session_id)


def end_sessions(user_id: int, *, keep: str | None = None) -> None:
    """End all of a user's sessions, except the one whose id is `keep`."""
    delete_sessions(Session.user_id == user_id, Session.id != keep)


def revoke_token_families(user_id: int, organization_id: int) -> None:
    """Revoke a user's existing sessions in one organization, and leave them valid in the others.

    A session that has not entered it yet gets a revoked family too, so that it cannot switch to it later.
    The caller must hold the user's row lock.
    """
    sessions = select(Session.id, literal(organization_id, BigId), true()).filter_by(user_id=user_id)
    # Another organization's SSO sessions are confined to that one, and so need no row.
    sessions = sessions.where(
        or_(Session.sso_organization_id.is_(None), Session.sso_organization_id == organization_id)
    )
    revoked = select(TokenFamily).filter_by(
        session_id=Session.id, organization_id=organization_id, revoked=True
    )
    record_events(
        EventType.SESSION_REVOKED,
        sessions.where(~revoked.exists()).with_only_columns(
            Session.id.label("session_id"),
            Session.user_id,
            literal(organization_id, BigId).label("organization_id"),
        ),
    )
    families = upsert(TokenFamily).from_select(
        ["session_id", "organization_id", TokenFamily.revoked], sessions
    )
    db.session.execute(
        families.on_conflict_do_update(
            index_elements=["session_id", "organization_id"], set_={TokenFamily.revoked: True}
        )
    )
    limit_token_families(user_id)


def is_expired() -> ColumnElement[bool]:
    """Return the SQL condition for a session that has been idle too long, or is too old."""
    return or_(
        Session.last_used_at <= clock.seconds_ago(settings().session_idle_seconds),
        Session.created_at <= clock.seconds_ago(settings().session_max_seconds),
    )
