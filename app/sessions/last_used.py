"""Noting that a session has been used, without making the usual request write."""

import logging
from collections.abc import Collection

from flask import current_app
from sqlalchemy import select, update

from app.core import clock
from app.core.db import UNAVAILABLE, db, describe_database_error, transaction
from app.core.settings import settings
from app.models import Session, TokenFamily
from app.sessions.context import AuthContext
from app.sessions.tokens import Claims

PRECISION_SECONDS = 60
BATCH_SIZE = 500

log = logging.getLogger(__name__)


def record_use(claims: Claims, context: AuthContext) -> None:
    lag = (clock.now() - context.last_used_at).total_seconds()
    # A token's first use is what tells theft from a lost reply, and a long lag could let the session lapse.
    if claims.generation > (context.used_generation or 0) or lag > settings().session_idle_seconds / 20:
        _write_now(claims)
    elif lag > PRECISION_SECONDS:
        _waiting().add(claims.session_id)


def flush_pending_uses() -> bool:
    """A background job. Says whether more are waiting."""
    waiting = _waiting()
    if batch := [waiting.pop() for _ in range(min(len(waiting), BATCH_SIZE))]:
        try:
            with transaction():
                _touch(batch)
        except UNAVAILABLE:
            waiting.update(batch)
            raise
    return len(waiting) >= BATCH_SIZE


def _waiting() -> set[str]:
    session_ids: set[str] = current_app.extensions.setdefault("sessions_in_use", set())
    return session_ids


def _write_now(claims: Claims) -> None:
    family = update(TokenFamily).filter_by(
        session_id=claims.session_id, organization_id=claims.organization_id
    )
    try:
        with transaction():
            _touch([claims.session_id])
            db.session.execute(
                family.where(TokenFamily.used_generation < claims.generation).values(
                    used_generation=claims.generation
                )
            )
    except UNAVAILABLE as error:
        # The check has passed, and a full disk or a read-only database is no reason to turn everyone away.
        log.warning("Could not note a session's use: %s", describe_database_error(error))


def _touch(session_ids: Collection[str]) -> None:
    # Whoever has a row locked is using or ending that session, and waiting for several could deadlock.
    free = (
        select(Session.id)
        .where(Session.id.in_(session_ids))
        .with_for_update(key_share=True, skip_locked=True)
    )
    db.session.execute(update(Session).where(Session.id.in_(free)).values(last_used_at=clock.now()))
