"""What the database says right now about a user, their session and their organizations."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, Select, and_, bindparam, select, true

from app.core import clock
from app.core.db.prepared import PreparedRead
from app.core.errors import Code, Refusal
from app.core.settings import settings
from app.models import Membership, Organization, Session, TokenFamily, User

# A missing factor comes before a missing SSO session, which would lead to no other organization.
_REMEDIES_FIRST = (None, Code.MFA_REQUIRED, Code.SSO_REQUIRED, Code.SESSION_REVOKED, Code.MEMBERSHIP_INACTIVE)


class AuthContext(NamedTuple):
    """One user, in one session, in one organization.

    A group of fields is all None where its row is missing. `require_live_session` and `entry_refusal`
    rule that out for the session and the membership.
    """

    user_id: int
    email: str
    email_verified: bool
    disabled: bool
    first_name: str
    last_name: str
    phone: str | None
    timezone: str | None
    title: str | None
    avatar_type: str
    avatar_value: str | None
    avatar_key: str

    session_id: str
    signed_in_at: datetime
    last_used_at: datetime
    sso_organization_id: int | None
    passed_second_factor: bool

    organization_id: int
    organization_name: str
    role: str
    active: bool
    require_mfa: bool
    sso_enforced: bool
    sso_exempt: bool

    generation: int | None
    used_generation: int | None
    revoked: bool | None

    @property
    def is_visible(self) -> bool:
        """Whether the session may know of this organization at all."""
        return bool(self.active) and self.sso_organization_id in {None, self.organization_id}


def _query(membership_filter: ColumnElement[bool]) -> Select[*tuple[object, ...]]:
    return (
        select(
            *(User.id, User.email, User.email_verified, User.disabled, User.first_name, User.last_name),
            *(User.phone, User.timezone, User.title, User.avatar_type, User.avatar_value, User.avatar_key),
            *(Session.id, Session.created_at, Session.last_used_at, Session.sso_organization_id),
            Session.passed_second_factor,
            *(Organization.id, Organization.name, Membership.role, Membership.active),
            *(Organization.require_mfa, Organization.sso_enforced, Membership.sso_exempt),
            *(TokenFamily.generation, TokenFamily.used_generation, TokenFamily.revoked),
        )
        .select_from(User)
        .outerjoin(Session, and_(Session.id == bindparam("session_id"), Session.user_id == User.id))
        .outerjoin(Membership, and_(Membership.user_id == User.id, membership_filter))
        .outerjoin(Organization, Organization.id == Membership.organization_id)
        .outerjoin(
            TokenFamily,
            and_(TokenFamily.session_id == Session.id, TokenFamily.organization_id == Organization.id),
        )
        .where(User.id == bindparam("user_id"))
    )


_IN_ONE_ORGANIZATION = PreparedRead(_query(Membership.organization_id == bindparam("organization_id")))
_IN_ALL_ORGANIZATIONS = PreparedRead(_query(true()))


def load_contexts(
    user_id: int | None, session_id: str | None, only_organization_id: int | None = None
) -> list[AuthContext]:
    """One statement, giving a row for each membership, or one without any. The session may have ended."""
    query = _IN_ALL_ORGANIZATIONS if only_organization_id is None else _IN_ONE_ORGANIZATION
    values = {"user_id": user_id, "session_id": session_id, "organization_id": only_organization_id}
    contexts = [*map(AuthContext._make, query.rows(values))]
    if not contexts:
        raise Refusal(Code.SESSION_REVOKED)
    return sorted(contexts, key=lambda context: context.organization_id)


def require_live_session(context: AuthContext) -> None:
    """Refuse a session that may enter no organization at all."""
    if context.disabled:
        raise Refusal(Code.ACCOUNT_DISABLED)
    if context.session_id is None:
        raise Refusal(Code.SESSION_REVOKED)
    now, limits = clock.now(), settings()
    is_idle = (now - context.last_used_at).total_seconds() >= limits.session_idle_seconds
    if is_idle or (now - context.signed_in_at).total_seconds() >= limits.session_max_seconds:
        raise Refusal(Code.SESSION_EXPIRED)


def entry_refusal(context: AuthContext) -> Refusal | None:
    """Why this session may not enter this organization, if it may not. Every way in asks here."""
    if not context.is_visible:
        return Refusal(Code.MEMBERSHIP_INACTIVE)
    if context.revoked:
        return Refusal(Code.SESSION_REVOKED)
    if context.sso_enforced and not (context.sso_organization_id or context.sso_exempt):
        return Refusal(Code.SSO_REQUIRED, extra={"login_url": sso_login_url(context.organization_id)})
    if context.require_mfa and not (context.passed_second_factor or context.sso_organization_id):
        return Refusal(Code.MFA_REQUIRED, "This organization requires a second factor. Sign in again.")
    return None


def sso_login_url(organization_id: int) -> str:
    return f"{settings().public_url}/auth/sso/login?organization_id={organization_id}"


def require_entry(
    contexts: list[AuthContext], organization_id: int, excused: tuple[Code, ...] = ()
) -> AuthContext:
    require_live_session(contexts[0])
    for context in contexts:
        if context.organization_id == organization_id:
            if (refusal := entry_refusal(context)) and refusal.code not in excused:
                raise refusal
            return context
    raise Refusal(Code.MEMBERSHIP_INACTIVE)


def choose_organization(contexts: list[AuthContext], preferred_id: int | None) -> AuthContext:
    """The preferred organization if it admits the session, else any that does, else the nearest miss."""

    def distance(context: AuthContext) -> tuple[int, bool]:
        refusal = entry_refusal(context)
        return _REMEDIES_FIRST.index(refusal and refusal.code), context.organization_id != preferred_id

    return min(contexts, key=distance)
