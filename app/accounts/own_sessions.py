"""Seeing and ending an account's sessions."""

from sqlalchemy import Select, delete, select

from app import audit
from app.accounts.one_time_tokens import SIGN_IN_STEPS, revoke_one_time_tokens
from app.accounts.users import lock_user_by_email
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.db.paging import Page, Paging, paginate
from app.core.errors import Code, Refusal
from app.models import Session
from app.sessions.locks import lock_own_account
from app.sessions.revocation import end_session, end_sessions, is_expired


def list_sessions(actor: Actor, paging: Paging) -> Page:
    return paginate(_within_reach(actor).order_by(Session.created_at.desc(), Session.id), paging)


def end_own_session(actor: Actor, session_id: str) -> None:
    with transaction():
        user = lock_own_account(actor)
        if db.session.scalar(_within_reach(actor).filter_by(id=session_id)) is None:
            raise Refusal(Code.NOT_FOUND, "You have no such session.")
        end_session(session_id)
        audit.record(audit.Action.SESSION_REVOKED, actor, target_id=user.id)


def end_other_sessions(actor: Actor) -> None:
    with transaction():
        user = lock_own_account(actor)
        others = _within_reach(actor).with_only_columns(Session.id).where(Session.id != actor.session_id)
        ended = db.session.scalars(delete(Session).where(Session.id.in_(others)).returning(Session.id)).all()
        if actor.sso_organization_id is None:
            revoke_one_time_tokens(user.id, *SIGN_IN_STEPS)
        # Or a thief could repeat this until its limit kept the owner from ending the thief's session.
        if ended:
            audit.record(audit.Action.OTHER_SESSIONS_REVOKED, actor, target_id=user.id)


def sign_out_everywhere(actor: Actor, email: str) -> None:
    with transaction():
        user = lock_user_by_email(email)
        end_sessions(user.id)
        revoke_one_time_tokens(user.id, *SIGN_IN_STEPS)
        audit.record(audit.Action.USER_SIGNED_OUT, actor, target_id=user.id)


def live_sessions(user_id: int | None) -> Select[Session]:
    return select(Session).filter_by(user_id=user_id).where(~is_expired())


def _within_reach(actor: Actor) -> Select[Session]:
    """A session from single sign-on reaches only those of the same connection."""
    sessions = live_sessions(actor.user_id)
    return (
        sessions.filter_by(sso_organization_id=actor.sso_organization_id)
        if actor.sso_organization_id
        else sessions
    )
