"""Refreshing a token: rotation, with reuse detection.

Each refresh moves the token family to its next generation. A replaced token that comes back may have been
stolen, so it ends the session, unless there is an innocent explanation. See `refresh_with_token`.
"""

import time

from sqlalchemy import select, update

from app import audit
from app.core import clock
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.errors import Code, RecordedRefusal, Refusal
from app.core.secrets import digest
from app.core.settings import settings
from app.models import Session, TokenFamily
from app.sessions.access import choose_organization, require_entry
from app.sessions.context import AuthContext, load_contexts
from app.sessions.issuing import SignIn, get_or_create_family, record_entry
from app.sessions.locks import lock_user
from app.sessions.revocation import end_session
from app.sessions.tokens import encode_token, verify_token

# Limits the size of `replaced_at` when a client refreshes in a loop.
MAX_GENERATIONS_IN_GRACE = 100


def refresh_with_token(actor: Actor, token: str, cookie: str | None) -> SignIn:
    """Exchange an access token, even a recently expired one, for a current one.

    A replaced token is still accepted in three cases: it was replaced within the grace period (another tab
    refreshed first), no newer token has ever been used (the reply was lost), or the request also has the
    session's refresh cookie. With that cookie, a token that expired long ago is accepted too.
    """
    claims = verify_token(token)
    cookie_session = _session_with_cookie(cookie) if cookie else None
    has_session_cookie = cookie_session is not None and cookie_session.id == claims.session_id
    if time.time() >= claims.expires_at + settings().refresh_window_seconds and not has_session_cookie:
        raise Refusal(Code.TOKEN_EXPIRED, "The token expired too long ago to be refreshed. Sign in again.")

    with transaction():
        lock_user(claims.user_id)
        contexts = load_contexts(claims.user_id, claims.session_id, claims.organization_id)
        context = require_entry(contexts, claims.organization_id)
        family = _use_family(context)
        was_reply_lost = family.used_generation <= claims.generation
        if not (was_reply_lost or has_session_cookie or is_within_grace(family, claims.generation)):
            end_session(claims.session_id)
            audit.record(
                audit.Action.TOKEN_REUSED,
                actor,
                target_id=claims.user_id,
                organization_id=claims.organization_id,
            )
            raise RecordedRefusal(Code.TOKEN_REUSED)

        family.used_generation = max(family.used_generation, claims.generation)
        # A replaced token gets the current generation, since rotating again would replace the other tab's.
        # A token can also be ahead of its family, if the database was restored from a backup.
        if claims.generation >= family.generation:
            family.generation = claims.generation
            _rotate(family)
        return SignIn(encode_token(context, family.generation), context)


def refresh_with_cookie(actor: Actor, cookie: str, organization_id: int | None) -> SignIn:
    """Exchange the refresh cookie for a token in the given organization, or raise the reason why not.

    With none given, it is for the session's current organization, or else for any that it may enter. The
    current one stays as it is, so that reloading one tab does not move the others.
    """
    session = _session_with_cookie(cookie)
    if session is None:
        raise Refusal(Code.SESSION_REVOKED)
    with transaction():
        lock_user(session.user_id)
        contexts = load_contexts(session.user_id, session.id)
        chosen = choose_organization(contexts, session.last_organization_id)
        context = require_entry(contexts, organization_id or chosen.organization_id)
        # The session has no token family there yet, so this is a switch, and is audited as one.
        if organization_id and context.generation is None:
            record_entry(context.as_actor(actor), context)
        family = _use_family(context)
        _rotate(family)
        return SignIn(encode_token(context, family.generation), context)


def is_within_grace(family: TokenFamily, generation: int) -> bool:
    """Whether this generation was replaced less than REFRESH_GRACE_SECONDS ago."""
    behind = family.generation - generation
    return 0 < behind <= len(family.replaced_at) and _is_recent(family.replaced_at[behind - 1])


def _session_with_cookie(cookie: str) -> Session | None:
    return db.session.scalar(select(Session).filter_by(cookie_digest=digest(cookie)))


def _use_family(context: AuthContext) -> TokenFamily:
    """Record that the session is in use, and return its token family."""
    db.session.execute(update(Session).filter_by(id=context.session_id).values(last_used_at=clock.now()))
    return get_or_create_family(context)


def _rotate(family: TokenFamily) -> None:
    family.generation += 1
    family.replaced_at = [time.time(), *filter(_is_recent, family.replaced_at)][:MAX_GENERATIONS_IN_GRACE]


def _is_recent(replaced_at: float) -> bool:
    return time.time() - replaced_at < settings().refresh_grace_seconds
