"""Issuing an access token to a session that has been admitted to an organization."""

from dataclasses import dataclass

from sqlalchemy import update

from app import audit
from app.core import clock
from app.core.actor import Actor
from app.core.db import db
from app.models import Membership, Session, TokenFamily, User
from app.sessions.context import AuthContext
from app.sessions.limits import limit_token_families
from app.sessions.tokens import encode_token

# Some clients switch at every page load, which would flood the audit log. So a session's switches to one
# organization are recorded only once in this time.
AUDIT_INTERVAL_SECONDS = 3600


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


def record_entry(actor: Actor, context: AuthContext) -> None:
    """Audit that an existing session enters an organization. The caller must hold the user's row lock."""
    family = get_or_create_family(context)
    audited_at = family.switch_audited_at
    if audited_at is None or audited_at < clock.seconds_ago(AUDIT_INTERVAL_SECONDS):
        family.switch_audited_at = clock.now()
        audit.record(
            audit.Action.ORGANIZATION_ENTERED,
            actor,
            target_id=actor.user_id,
            organization_id=context.organization_id,
        )
    limit_token_families(context.user_id, keep=context.session_id)


def get_or_create_family(context: AuthContext) -> TokenFamily:
    """Return the session's token family in this organization. The caller must hold the user's row lock."""
    key = {"session_id": context.session_id, "organization_id": context.organization_id}
    family = db.session.get(TokenFamily, key, with_for_update=True)
    if family is None:
        family = TokenFamily(**key)
        db.session.add(family)
        db.session.flush()
    return family
