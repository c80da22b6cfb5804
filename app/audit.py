"""The record of security events, written in the transaction of the action itself."""

from collections.abc import Sequence
from datetime import datetime
from enum import StrEnum, auto

from sqlalchemy import ScalarSelect, func, insert, literal, literal_column, or_, select

from app.core.actor import Actor
from app.core.db import db, is_sqlite
from app.core.db.paging import Page, Paging, Query, paginate
from app.models import AuditEvent, Membership, Organization, User
from app.throttle import AUDITED_ACTIONS


class Action(StrEnum):
    LOGIN = auto()
    LOGIN_FAILED = auto()
    LOGOUT = auto()
    ORGANIZATION_ENTERED = auto()
    TOKEN_REUSED = auto()
    SESSION_REVOKED = auto()
    OTHER_SESSIONS_REVOKED = auto()

    PASSWORD_CHECK_FAILED = auto()
    PASSWORD_CHANGED = auto()
    PASSWORD_RESET_REQUESTED = auto()
    PASSWORD_RESET = auto()
    EMAIL_VERIFICATION_REQUESTED = auto()
    EMAIL_VERIFIED = auto()
    EMAIL_CHANGE_REQUESTED = auto()
    EMAIL_CHANGED = auto()
    PROFILE_UPDATED = auto()
    DATA_EXPORTED = auto()

    USER_REGISTERED = auto()
    USER_CREATED = auto()
    USER_DISABLED = auto()
    USER_ENABLED = auto()
    USER_SIGNED_OUT = auto()
    USER_DELETED = auto()
    USERS_IMPORTED = auto()
    USERS_EXPORTED = auto()
    KEY_ROTATED = auto()

    ORGANIZATION_CREATED = auto()
    ORGANIZATION_RENAMED = auto()
    ORGANIZATION_DELETED = auto()
    MEMBER_ADDED = auto()
    MEMBER_ROLE_CHANGED = auto()
    MEMBER_DEACTIVATED = auto()
    MEMBER_ACTIVATED = auto()
    MEMBER_SIGNED_OUT = auto()
    MEMBER_REMOVED = auto()
    MEMBER_LEFT = auto()
    INVITATION_SENT = auto()
    INVITATION_REVOKED = auto()
    INVITATION_ACCEPTED = auto()

    SSO_CONFIGURED = auto()
    SSO_REMOVED = auto()
    SSO_LINKED = auto()
    SSO_UNLINKED = auto()
    SSO_EXEMPTION_CHANGED = auto()
    SSO_LOGIN_FAILED = auto()
    DOMAIN_CLAIMED = auto()
    DOMAIN_VERIFIED = auto()
    DOMAIN_REMOVED = auto()

    TOTP_ADDED = auto()
    TOTP_REMOVED = auto()
    PASSKEY_ADDED = auto()
    PASSKEY_REMOVED = auto()
    RECOVERY_CODES_RENEWED = auto()
    RECOVERY_CODE_USED = auto()
    SECOND_FACTOR_FAILED = auto()
    MFA_RESET = auto()
    MFA_REQUIREMENT_CHANGED = auto()


def record(
    action: Action,
    actor: Actor,
    *,
    target_id: int | None = None,
    target_email: str | None = None,
    organization_id: int | None = None,
    **details: object,
) -> None:
    """Log what `actor` did to a user or an address. `details` holds no secret and no personal data.

    The event belongs to `organization_id`, else to the organization that the actor is signed in to.
    Raises a 429, and so undoes the action, if the actor's account has done it too often.
    """
    if actor.user_id is not None:
        AUDITED_ACTIONS.count(actor.ip, f"{actor.throttle_key} {action}")
    known_id = organization_id or actor.organization_id
    for owner_id in [known_id] if known_id else _who_may_see(actor, target_id):
        db.session.execute(
            insert(AuditEvent).values(
                # The actor's may have been deleted since the request began.
                organization_id=select(Organization.id).filter_by(id=owner_id).scalar_subquery(),
                action=action,
                by_operator=actor.is_operator,
                actor_id=actor.user_id,
                actor_email=_email_of(actor.user_id),
                target_id=target_id,
                target_email=target_email or _email_of(target_id),
                details=details,
                ip=actor.ip,
            )
        )


def record_deletions(action: Action, actor: Actor, deletions: Query) -> None:
    """Log many deletions in one statement, naming nobody.

    Each row of `deletions` is the organization that is to see the event, and the id of what is deleted.
    """
    organization_id, deleted_id = deletions.selected_columns
    json_object = func.json_object if is_sqlite() else func.json_build_object
    events = deletions.with_only_columns(
        organization_id,
        json_object(literal_column("'id'"), deleted_id),
        literal(action.value),
        literal(actor.is_operator),
    )
    db.session.execute(
        insert(AuditEvent).from_select(["organization_id", "details", "action", "by_operator"], events)
    )


def list_events(
    organization_id: int | None,
    paging: Paging,
    *,
    action: str | None = None,
    user_id: int | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
) -> Page:
    """Newest first. With no organization, everyone's: that is for the operator."""
    events = select(AuditEvent).order_by(AuditEvent.id.desc())
    if organization_id is not None:
        events = events.filter_by(organization_id=organization_id)
    if action:
        events = events.filter_by(action=action)
    if user_id:
        events = events.where(or_(AuditEvent.actor_id == user_id, AuditEvent.target_id == user_id))
    if since:
        events = events.where(AuditEvent.created_at >= since)
    if until:
        events = events.where(AuditEvent.created_at <= until)
    return paginate(events, paging)


def _email_of(user_id: int | None) -> ScalarSelect[str]:
    return select(User.email).filter_by(id=user_id).scalar_subquery()


def _who_may_see(actor: Actor, user_id: int | None) -> Sequence[int | None]:
    """The organizations that learn of an event outside any, such as a failed login.

    What the operator does to a user concerns them all. Anything else is shown only if there is just
    one, since it may be what the member does elsewhere.
    """
    memberships = db.session.scalars(select(Membership).filter_by(user_id=user_id)).all()
    if actor.is_operator or len(memberships) == 1:
        return [each.organization_id for each in memberships if each.active] or [None]
    return [None]
