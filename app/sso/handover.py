"""Handing an SSO session to the browser once its person has agreed.

Anyone can connect a provider that answers silently, and any site can link to its sign-in. If that set
cookies, a link could swap a visitor's session for the attacker's (login CSRF).
"""

from sqlalchemy import update

from app.accounts.one_time_tokens import (
    Purpose,
    consume_one_time_token,
    issue_one_time_token,
    read_one_time_token,
)
from app.core.db import db, transaction
from app.core.secrets import digest, new_token
from app.models import Session
from app.sessions.access import require_entry
from app.sessions.context import AuthContext, load_contexts
from app.sessions.locks import lock_user


def offer_session(context: AuthContext) -> str:
    """Return the one-time token with which the browser can take the session."""
    with transaction():
        return issue_one_time_token(
            Purpose.SSO_HANDOVER,
            context.user_id,
            session_id=context.session_id,
            organization_id=context.organization_id,
        )


def take_session(token: str) -> tuple[AuthContext, str]:
    """Use up the token, and return its session with a new refresh cookie, or raise if either has ended."""
    user_id = read_one_time_token(token, Purpose.SSO_HANDOVER).user_id
    cookie = new_token()
    with transaction():
        lock_user(user_id)
        offer = consume_one_time_token(token, Purpose.SSO_HANDOVER).details
        context = require_entry(load_contexts(user_id, offer["session_id"]), offer["organization_id"])
        db.session.execute(
            update(Session).filter_by(id=context.session_id).values(cookie_digest=digest(cookie))
        )
    return context, cookie
