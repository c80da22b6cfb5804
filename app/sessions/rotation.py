"""Refreshing: moving a line of tokens on, and telling a slow tab or a lost reply from a thief."""

import time

from sqlalchemy import select, update

from app import audit
from app.core import clock
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.errors import Code, RecordedRefusal, Refusal
from app.core.secrets import digest
from app.core.settings import settings
from app.models import Session, TokenLine
from app.sessions.context import Standing, choose_entry, load_standings, require_entry
from app.sessions.issuing import SignIn, line_of
from app.sessions.locks import lock_user
from app.sessions.revocation import end_session
from app.sessions.tokens import Claims, read_token, write_token

# Bounds a line's row against a client that refreshes in a loop.
MAX_GENERATIONS_IN_GRACE = 100


def refresh_with_token(actor: Actor, token: str, cookie: str | None) -> SignIn:
    claims = Claims.of(read_token(token))
    cookie_session = _session_of(cookie) if cookie else None
    is_excused = cookie_session is not None and cookie_session.id == claims.session_id
    if time.time() >= claims.expires_at + settings().refresh_window_seconds and not is_excused:
        raise Refusal(Code.TOKEN_EXPIRED, "The token expired too long ago to be refreshed. Sign in again.")

    with transaction():
        lock_user(claims.user_id)
        standings = load_standings(claims.user_id, claims.session_id, claims.organization_id)
        standing = require_entry(standings, claims.organization_id)
        line = _line_in_use(standing)
        was_reply_lost = line.used_generation <= claims.generation
        if not (was_reply_lost or is_excused or is_within_grace(line, claims.generation)):
            end_session(claims.session_id)
            audit.record(
                audit.Action.TOKEN_REUSED,
                actor,
                target_id=claims.user_id,
                organization_id=claims.organization_id,
            )
            raise RecordedRefusal(Code.TOKEN_REUSED)

        line.used_generation = max(line.used_generation, claims.generation)
        # The holder of a replaced token only catches up. Moving on for it would replace the other tab's.
        # A token ahead of its line is one issued after the backup that the database was restored from.
        if claims.generation >= line.generation:
            line.generation = claims.generation
            _move_on(line)
        return SignIn(write_token(standing, line.generation), standing)


def refresh_with_cookie(cookie: str) -> SignIn:
    session = _session_of(cookie)
    if session is None:
        raise Refusal(Code.SESSION_REVOKED)
    with transaction():
        lock_user(session.user_id)
        standings = load_standings(session.user_id, session.id)
        chosen = choose_entry(standings, session.last_organization_id)
        standing = require_entry(standings, chosen.organization_id)
        line = _line_in_use(standing)
        _move_on(line)
        return SignIn(write_token(standing, line.generation), standing)


def is_within_grace(line: TokenLine, generation: int) -> bool:
    behind = line.generation - generation
    return 0 < behind <= len(line.replaced_at) and _is_recent(line.replaced_at[behind - 1])


def _session_of(cookie: str) -> Session | None:
    return db.session.scalar(select(Session).filter_by(cookie_digest=digest(cookie)))


def _line_in_use(standing: Standing) -> TokenLine:
    db.session.execute(update(Session).filter_by(id=standing.session_id).values(last_used_at=clock.now()))
    return line_of(standing)


def _move_on(line: TokenLine) -> None:
    line.generation += 1
    line.replaced_at = [time.time(), *filter(_is_recent, line.replaced_at)][:MAX_GENERATIONS_IN_GRACE]


def _is_recent(replaced_at: float) -> bool:
    return time.time() - replaced_at < settings().refresh_grace_seconds
