"""The browser cookie: an opaque name for an ordinary session, which opens the pages and `/forward`."""

from contextlib import suppress

from sqlalchemy import select, update

from app.core.actor import Actor
from app.core.db import UNAVAILABLE_ERRORS, db, transaction
from app.core.errors import Code, Refusal
from app.core.secrets import digest, new_token
from app.core.settings import settings
from app.models import Session
from app.sessions.access import require_entry, require_live_session
from app.sessions.context import AuthContext, load_browser_context, load_contexts
from app.sessions.issuing import record_entry
from app.sessions.last_used import record_session_use
from app.sessions.locks import lock_own_account
from app.sessions.revocation import log_out


def authenticate_browser(cookie: str | None, organization_id: int | None = None) -> AuthContext | None:
    """Return the cookie's live session in the organization, or else in its current one. None is signed out.

    The caller must check `entry_refusal` before letting the session into that organization.
    """
    context = load_browser_context(digest(cookie), organization_id) if cookie else None
    if context is None or not _is_live(context):
        return None
    record_session_use(context)
    return context


def issue_browser_cookie(actor: Actor, held_cookie: str | None, *, starts_stale: bool = False) -> str:
    """Return a browser cookie for the actor's session, and end any other session that the browser held.

    A session has one browser cookie, so this replaces one that another browser has. Pass `starts_stale`
    if the cookie is given for a token, whose holder may not be the person who signed in.
    """
    held = authenticate_browser(held_cookie)
    if held_cookie and held and held.session_id == actor.session_id:
        return held_cookie
    with transaction():
        lock_own_account(actor)
        cookie = replace_browser_cookie(actor, **({"authenticated_at": None} if starts_stale else {}))
    # This has its own transaction, since locking two users in one could deadlock.
    if held:
        end_browser_session(actor, held, replaced=True)
    return cookie


def replace_browser_cookie(actor: Actor, **changes: object) -> str:
    """Give the actor's session a new browser cookie, and these changes, under the user's row lock."""
    cookie = ".".join(filter(None, [new_token(), settings().cookie_domain]))
    session = update(Session).filter_by(id=actor.session_id)
    db.session.execute(session.values(browser_digest=digest(cookie), **changes))
    return cookie


def record_first_entry(visitor: Actor, context: AuthContext) -> None:
    """Audit that the cookie has let its session into an organization where it has no token family yet.

    The session's current organization stays as it is.
    """
    actor = context.as_actor(visitor)
    # The cookie is valid, so a read-only database must not fail the request. The next one tries again.
    with suppress(*UNAVAILABLE_ERRORS), transaction():
        lock_own_account(actor)
        contexts = load_contexts(context.user_id, context.session_id, context.organization_id)
        record_entry(actor, require_entry(contexts, context.organization_id))


def is_for_this_domain(cookie: str) -> bool:
    """Whether the cookie was issued under the present COOKIE_DOMAIN, which is the end of its value.

    An older one may reach the sign-in page and not the application, and each would redirect to the other.
    """
    return cookie.partition(".")[2] == (settings().cookie_domain or "")


def end_browser_session(visitor: Actor, context: AuthContext, *, replaced: bool = False) -> None:
    """Sign the browser's session out. It is no error if another tab has just done so."""
    try:
        log_out(context.as_actor(visitor), replaced=replaced)
    except Refusal as refusal:
        if refusal.code is not Code.SESSION_REVOKED:
            raise


def refresh_cookie_holder(refresh_cookie: str | None) -> AuthContext | None:
    """Return the live session that has this refresh cookie, without rotating its tokens."""
    named = select(Session.user_id, Session.id).filter_by(cookie_digest=digest(refresh_cookie or ""))
    if session := db.session.execute(named).first():
        with suppress(Refusal):
            context = load_contexts(*session)[0]
            return context if _is_live(context) else None
    return None


def _is_live(context: AuthContext) -> bool:
    try:
        require_live_session(context)
    except Refusal:
        return False
    return True
