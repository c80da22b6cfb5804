"""Giving a session a token for an organization."""

from dataclasses import dataclass

from sqlalchemy import update

from app.core import clock
from app.core.db import db
from app.models import Membership, Session, TokenLine, User
from app.sessions.context import Standing
from app.sessions.tokens import write_token


@dataclass(frozen=True)
class SignIn:
    token: str
    user: Standing
    # Present when a session has just begun.
    cookie: str | None = None


def enter(standing: Standing) -> str:
    """Make an admitted organization the one last used, and return a current token of its line."""
    last_used = {"last_organization_id": standing.organization_id}
    db.session.execute(update(User).filter_by(id=standing.user_id).values(last_used))
    db.session.execute(update(Session).filter_by(id=standing.session_id).values(last_used))
    db.session.execute(
        update(Membership)
        .filter_by(user_id=standing.user_id, organization_id=standing.organization_id)
        .values(last_login_at=clock.now())
    )
    return write_token(standing, line_of(standing).generation)


def line_of(standing: Standing) -> TokenLine:
    """The session's one line in this organization, begun if need be. Needs the user's lock."""
    key = {"session_id": standing.session_id, "organization_id": standing.organization_id}
    line = db.session.get(TokenLine, key, with_for_update=True)
    if line is None:
        line = TokenLine(**key)
        db.session.add(line)
        db.session.flush()
    return line
