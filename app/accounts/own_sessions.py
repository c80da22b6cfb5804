"""Listing and ending an account's sessions, at the request of its owner or the operator."""

from sqlalchemy import Select, select

from app import audit
from app.accounts.one_time_tokens import SIGN_IN_STEPS, revoke_one_time_tokens
from app.accounts.users import lock_existing_user
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.db.paging import Page, Paging, paginate
from app.core.errors import Code, Refusal
from app.models import Session
from app.sessions.deletion import delete_sessions
from app.sessions.locks import lock_own_account
from app.sessions.personal_keys import revoke_personal_keys
from app.sessions.revocation import end_session, end_sessions, is_expired


def list_sessions(actor: Actor, paging: Paging) -> Page:
    return paginate(_visible_sessions(actor).order_by(Session.created_at.desc(), Session.id), paging)


def require_own_session(actor: Actor, session_id: str) -> Session:
    """Return a session that the actor may list and end, or raise a 404."""
    session = db.session.scalar(_visible_sessions(actor).filter_by(id=session_id))
    if session is None:
        raise Refusal(Code.NOT_FOUND, "You have no such session.")
    return session


def end_own_session(actor: Actor, session_id: str) -> None:
    with transaction():
        user = lock_own_account(actor)
        require_own_session(actor, session_id)
        end_session(session_id)
        audit.record(audit.Action.SESSION_REVOKED, actor, target_id=user.id)


def end_other_sessions(actor: Actor) -> None:
    """End every session that the actor can see, except the one making the request."""
    with transaction():
        user = lock_own_account(actor)
        others = _visible_sessions(actor).with_only_columns(Session.id).where(Session.id != actor.session_id)
        ended = delete_sessions(Session.id.in_(others))
        if actor.sso_organization_id is None:
            revoke_one_time_tokens(user.id, *SIGN_IN_STEPS)
        # Record nothing if no session ended, because each audit event counts against the account's limit for
        # this action. A thief could otherwise use that limit up, so that the owner could not sign them out.
        if ended:
            audit.record(audit.Action.OTHER_SESSIONS_REVOKED, actor, target_id=user.id)


def sign_out_everywhere(actor: Actor, user_id: int) -> None:
    """End all of a user's sessions and personal keys, and any sign-in that is under way, for the operator."""
    with transaction():
        user = lock_existing_user(user_id)
        end_sessions(user.id)
        revoke_personal_keys(user_id=user.id)
        revoke_one_time_tokens(user.id, *SIGN_IN_STEPS)
        audit.record(audit.Action.USER_SIGNED_OUT, actor, target_id=user.id)


def select_live_sessions(user_id: int | None) -> Select[Session]:
    return select(Session).filter_by(user_id=user_id).where(~is_expired())


def _visible_sessions(actor: Actor) -> Select[Session]:
    """Return a query for the sessions that the actor may list and end.

    An SSO session sees only those from the same organization's provider. An admin who controls the provider
    could otherwise watch and end the user's own sessions.
    """
    sessions = select_live_sessions(actor.user_id)
    return (
        sessions.filter_by(sso_organization_id=actor.sso_organization_id)
        if actor.sso_organization_id
        else sessions
    )
