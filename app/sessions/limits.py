"""Ending an account's least recently used sessions, so that ending the rest is never a long transaction.

The caller must hold the user's lock.
"""

from sqlalchemy import delete, func, select

from app.core.db import db
from app.core.db.batches import keep_newest
from app.models import Session, TokenFamily

MAX_SESSIONS = 1000
# A session has a line in each organization that it has entered, or has been shut out of.
MAX_TOKEN_FAMILIES = 10_000


def limit_sessions(newest: Session) -> None:
    """Those of each SSO connection count apart, so that a provider cannot push out the account's own."""
    alike = (Session.user_id == newest.user_id, Session.sso_organization_id == newest.sso_organization_id)
    keep_newest(MAX_SESSIONS - 1, Session, Session.last_used_at, *alike, Session.id != newest.id)


def limit_token_families(user_id: int, *, keep: str | None = None) -> None:
    """Whole sessions end, since one that lost a barred line could enter that organization again."""
    running_total = func.sum(func.count()).over(order_by=(Session.last_used_at.desc(), Session.id))
    sessions = (
        select(Session.id, running_total.label("families"))
        .join(TokenFamily)
        .where(Session.user_id == user_id)
        .group_by(Session.id)
        .subquery()
    )
    surplus = select(sessions.c.id).where(sessions.c.families > MAX_TOKEN_FAMILIES, sessions.c.id != keep)
    db.session.execute(delete(Session).where(Session.id.in_(surplus)))
