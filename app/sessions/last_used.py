"""Recording when a session or a key was last used.

A write on every request would be slow, so most uses are collected in memory and written in batches.
"""

import logging
from collections.abc import Collection
from datetime import datetime

from flask import current_app
from sqlalchemy import select, update

from app.core import clock
from app.core.db import UNAVAILABLE_ERRORS, db, describe_database_error, transaction
from app.core.settings import settings
from app.models import ApiKey, Session, TokenFamily
from app.sessions.context import AuthContext
from app.sessions.tokens import Claims

PRECISION_SECONDS = 60
BATCH_SIZE = 500

_Credential = type[Session] | type[ApiKey]

log = logging.getLogger(__name__)


def record_use(claims: Claims, context: AuthContext) -> None:
    """Record that a valid token has been used: at once if that matters, and otherwise in the next batch."""
    # Reuse detection relies on a token's first use being stored.
    if claims.generation > (context.used_generation or 0):
        _write_now(context.session_id, first_used=claims)
    else:
        record_session_use(context)


def record_session_use(context: AuthContext) -> None:
    """Record that a live session has been used, by a token or by the browser cookie."""
    lag = (clock.now() - context.last_used_at).total_seconds()
    # If `last_used_at` fell far behind, an active session could expire as idle.
    if lag > settings().session_idle_seconds / 20:
        _write_now(context.session_id)
    elif lag > PRECISION_SECONDS:
        _pending_ids(Session).add(context.session_id)


def record_key_use(key_id: int, last_used_at: datetime | None) -> None:
    """Record that a valid key has been used, in the next batch."""
    if last_used_at is None or (clock.now() - last_used_at).total_seconds() > PRECISION_SECONDS:
        _pending_ids(ApiKey).add(key_id)


def flush_pending_uses() -> bool:
    """Write a batch of pending uses, and return whether a full batch remains. Runs as a background job."""
    more_sessions, more_keys = _flush(Session), _flush(ApiKey)
    return more_sessions or more_keys


def _flush(model: _Credential) -> bool:
    pending = _pending_ids(model)
    if batch := [pending.pop() for _ in range(min(len(pending), BATCH_SIZE))]:
        try:
            with transaction():
                _set_last_used(model, batch)
        except UNAVAILABLE_ERRORS:
            pending.update(batch)
            raise
    return len(pending) >= BATCH_SIZE


def _pending_ids(model: _Credential) -> set[str | int]:
    ids: set[str | int] = current_app.extensions.setdefault(f"{model.__tablename__}_in_use", set())
    return ids


def _write_now(session_id: str, *, first_used: Claims | None = None) -> None:
    try:
        with transaction():
            _set_last_used(Session, [session_id])
            if first_used:
                db.session.execute(
                    update(TokenFamily)
                    .filter_by(session_id=session_id, organization_id=first_used.organization_id)
                    .where(TokenFamily.used_generation < first_used.generation)
                    .values(used_generation=first_used.generation)
                )
    except UNAVAILABLE_ERRORS as error:
        # The session is live, so a full disk or a read-only database must not fail the request.
        log.warning("Could not note a session's use: %s", describe_database_error(error))


def _set_last_used(model: _Credential, ids: Collection[str | int]) -> None:
    # Skip locked rows, since waiting for several could deadlock. They are being used or ended.
    unlocked = select(model.id).where(model.id.in_(ids)).with_for_update(key_share=True, skip_locked=True)
    db.session.execute(update(model).where(model.id.in_(unlocked)).values(last_used_at=clock.now()))
