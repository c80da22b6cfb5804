"""Row locks that put concurrent actions on one account, or one organization, in order."""

from sqlalchemy import ColumnElement, Select, func, select

from app.core.actor import Actor
from app.core.db import db, is_sqlite
from app.core.errors import Code, Refusal
from app.models import Membership, OneTimeToken, Organization, Session, User

# PostgreSQL's FOR NO KEY UPDATE, which lets others go on inserting rows that refer to the locked one.
_LOCK = {"key_share": True}


def require_organization(organization_id: int) -> Organization:
    return _found(db.session.get(Organization, organization_id), organization_id)


def lock_organization(organization_id: int) -> Organization:
    """Take this before any user's lock."""
    locked = db.session.get(Organization, organization_id, with_for_update=_LOCK, populate_existing=True)
    return _found(locked, organization_id)


def lock_organizations(*memberships: ColumnElement[bool]) -> None:
    """Lock the organizations of the matching memberships, in one statement and always in the same order."""
    theirs = select(Organization.id).join(Membership).where(*memberships).order_by(Organization.id)
    _lock_all(theirs.with_for_update(of=Organization, key_share=True))


def lock_user(user_id: int | None) -> User | None:
    """Whatever begins or ends a user's sessions, or changes their credentials, takes this first."""
    if user_id is None:
        return None
    return db.session.get(User, user_id, with_for_update=_LOCK, populate_existing=True)


def lock_members(*organization_ids: int) -> None:
    """Wait for whatever the members of these organizations are in the middle of."""
    members = select(User.id).join(Membership).where(Membership.organization_id.in_(organization_ids))
    _lock_all(members.order_by(User.id).with_for_update(of=User, key_share=True))


def lock_own_account(actor: Actor) -> User:
    """Lock the actor's account, provided that their session or ticket has lasted since the request began."""
    user = lock_user(actor.user_id)
    credential = (
        select(OneTimeToken.token_digest).filter_by(token_digest=actor.one_time_token_digest)
        if actor.one_time_token_digest
        else select(Session.id).filter_by(id=actor.session_id)
    )
    if user is None or not db.session.scalar(credential):
        raise Refusal(Code.SESSION_REVOKED)
    return user


def _lock_all(rows: Select[int]) -> None:
    # SQLite's writer has the whole database already, and would only spend time reading the rows.
    if not is_sqlite():
        db.session.execute(select(func.count()).select_from(rows.subquery()))


def _found(organization: Organization | None, organization_id: int) -> Organization:
    if organization is None:
        raise Refusal(Code.NOT_FOUND, f"There is no organization with the id {organization_id}.")
    return organization
