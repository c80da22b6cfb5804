"""Giving a session a token for an organization."""

from dataclasses import dataclass

from sqlalchemy import update

from app.core import clock
from app.core.db import db
from app.models import Membership, Session, TokenFamily, User
from app.sessions.context import AuthContext
from app.sessions.tokens import encode_token


@dataclass(frozen=True)
class SignIn:
    token: str
    user: AuthContext
    # Present when a session has just begun.
    cookie: str | None = None


def issue_access_token(context: AuthContext) -> str:
    """Make an admitted organization the one last used, and return a current token of its line."""
    last_used = {"last_organization_id": context.organization_id}
    db.session.execute(update(User).filter_by(id=context.user_id).values(last_used))
    db.session.execute(update(Session).filter_by(id=context.session_id).values(last_used))
    db.session.execute(
        update(Membership)
        .filter_by(user_id=context.user_id, organization_id=context.organization_id)
        .values(last_login_at=clock.now())
    )
    return encode_token(context, get_or_create_family(context).generation)


def get_or_create_family(context: AuthContext) -> TokenFamily:
    """The session's one line in this organization, begun if need be. Needs the user's lock."""
    key = {"session_id": context.session_id, "organization_id": context.organization_id}
    family = db.session.get(TokenFamily, key, with_for_update=True)
    if family is None:
        family = TokenFamily(**key)
        db.session.add(family)
        db.session.flush()
    return family
