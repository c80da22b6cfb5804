"""Limits on how many sessions an account has. Past a limit, the least recently used ones end.

The limits keep the transaction short when all of an account's sessions are revoked. Callers must hold the
user's row lock.
"""

from sqlalchemy import func, select

from app.core.db.batches import is_surplus
from app.models import Session, TokenFamily
from app.sessions.deletion import delete_sessions

MAX_SESSIONS = 1000
# A session has a token family in each organization that it has entered, or that has revoked it.
MAX_TOKEN_FAMILIES = 10_000


def limit_sessions(newest: Session) -> None:
    """End the least recently used sessions past MAX_SESSIONS.

    Each organization's SSO sessions are counted separately. Otherwise an admin who controls a provider
    could sign a member in repeatedly, and so end the sessions that the member began with a password.
    """
    same_kind = (Session.user_id == newest.user_id, Session.sso_organization_id == newest.sso_organization_id)
    others = (*same_kind, Session.id != newest.id)
    delete_sessions(is_surplus(MAX_SESSIONS - 1, Session, Session.last_used_at, *others))


def limit_token_families(user_id: int, *, keep: str | None = None) -> None:
    """End the least recently used sessions, other than `keep`, until MAX_TOKEN_FAMILIES is met.

    A family is never deleted alone: without its revoked family, a session could enter that organization.
    """
    running_total = func.sum(func.count()).over(order_by=(Session.last_used_at.desc(), Session.id))
    sessions = (
        select(Session.id, running_total.label("families"))
        .join(TokenFamily)
        .where(Session.user_id == user_id)
        .group_by(Session.id)
        .subquery()
    )
    surplus = select(sessions.c.id).where(sessions.c.families > MAX_TOKEN_FAMILIES, sessions.c.id != keep)
    delete_sessions(Session.id.in_(surplus))
