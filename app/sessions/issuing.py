"""Issuing an access token to a session that has been admitted to an organization."""

from dataclasses import dataclass

from sqlalchemy import update

from app.core import clock
from app.core.db import db
from app.models import Membership, Session, TokenFamily, User
from app.sessions.context import AuthContext
from app.sessions.tokens import encode_token


@dataclass(frozen=True)
class SignIn:
    """The result of a sign-in, a switch of organization or a refresh."""

    token: str
    user: AuthContext
    # The value of the refresh cookie. Set only if the session is new.
    cookie: str | None = None


def issue_access_token(context: AuthContext) -> str:
    """Return an access token for the context's organization, and record that as the one last used.

    The caller must hold the user's row lock, and must have checked `entry_refusal`.
    """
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
    """Return the session's token family in this organization. The caller must hold the user's row lock."""
    key = {"session_id": context.session_id, "organization_id": context.organization_id}
    family = db.session.get(TokenFamily, key, with_for_update=True)
    if family is None:
        family = TokenFamily(**key)
        db.session.add(family)
        db.session.flush()
    return family
