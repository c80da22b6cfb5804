"""Loading what the database says right now about a user, their session and their organizations."""

from datetime import datetime
from typing import Annotated, Any, NamedTuple

from sqlalchemy import ColumnElement, Select, and_, bindparam, func, select, true

from app.core.actor import Actor
from app.core.db.prepared import PreparedRead
from app.core.errors import Code, Refusal
from app.core.settings import settings
from app.models import PROFILE_FIELDS, Membership, Organization, Session, TokenFamily, User
from app.models.columns import BigId


class AuthContext(NamedTuple):
    """One user, in one session, in one organization. Each field names the column that it is read from.

    The tables are outer-joined, so a group of fields is all None if its row is missing. Before relying on
    the session's or the membership's, check the context with `require_live_session` and `entry_refusal`.
    """

    # The user's PROFILE_FIELDS, by name.
    profile: dict[str, str | None]

    user_id: Annotated[int, User.id]
    email: Annotated[str, User.email]
    email_verified: Annotated[bool, User.email_verified]
    disabled: Annotated[bool, User.disabled]
    first_name: Annotated[str, User.first_name]
    last_name: Annotated[str, User.last_name]
    avatar_type: Annotated[str, User.avatar_type]
    avatar_value: Annotated[str | None, User.avatar_value]
    avatar_key: Annotated[str, User.avatar_key]

    session_id: Annotated[str, Session.id]
    signed_in_at: Annotated[datetime, Session.created_at]
    last_used_at: Annotated[datetime, Session.last_used_at]
    sso_organization_id: Annotated[int | None, Session.sso_organization_id]
    passed_second_factor: Annotated[bool, Session.passed_second_factor]

    organization_id: Annotated[int, Organization.id]
    organization_name: Annotated[str, Organization.name]
    require_mfa: Annotated[bool, Organization.require_mfa]
    sso_enforced: Annotated[bool, Organization.sso_enforced]
    sso_required_acr: Annotated[str | None, Organization.sso_required_acr]
    role: Annotated[str, Membership.role]
    active: Annotated[bool, Membership.active]
    sso_exempt: Annotated[bool, Membership.sso_exempt]

    generation: Annotated[int | None, TokenFamily.generation]
    used_generation: Annotated[int | None, TokenFamily.used_generation]
    revoked: Annotated[bool | None, TokenFamily.revoked]

    @property
    def is_visible(self) -> bool:
        """Whether the membership is active and, for an SSO session, is in that session's own organization."""
        return bool(self.active) and self.sso_organization_id in {None, self.organization_id}

    @property
    def is_mfa_required(self) -> bool:
        """See `Organization.is_mfa_required`."""
        return self.require_mfa or settings().require_mfa

    def as_actor(self, visitor: Actor) -> Actor:
        """Return the actor who holds this session, at the visitor's IP address and user agent."""
        return visitor.as_anonymous()._replace(
            user_id=self.user_id,
            organization_id=self.organization_id if self.is_visible else None,
            session_id=self.session_id,
            passed_second_factor=self.passed_second_factor,
            sso_organization_id=self.sso_organization_id,
        )


_PROFILE_COLUMNS = [getattr(User, name) for name in PROFILE_FIELDS]
_OTHER_COLUMNS = [AuthContext.__annotations__[name].__metadata__[0] for name in AuthContext._fields[1:]]


_Query = Select[*tuple[object, ...]]

_COLUMNS = select(*_PROFILE_COLUMNS, *_OTHER_COLUMNS).select_from(User)
_BY_IDS = _COLUMNS.outerjoin(
    Session, and_(Session.id == bindparam("session_id"), Session.user_id == User.id)
).where(User.id == bindparam("user_id"))
_BY_COOKIE = _COLUMNS.join(Session, Session.user_id == User.id).where(
    Session.browser_digest == bindparam("browser_digest")
)


def _with_memberships(user_and_session: _Query, membership_filter: ColumnElement[bool]) -> PreparedRead:
    return PreparedRead(
        user_and_session.outerjoin(Membership, and_(Membership.user_id == User.id, membership_filter))
        .outerjoin(Organization, Organization.id == Membership.organization_id)
        .outerjoin(
            TokenFamily,
            and_(TokenFamily.session_id == Session.id, TokenFamily.organization_id == Organization.id),
        )
    )


_IN_ONE_ORGANIZATION = _with_memberships(_BY_IDS, Membership.organization_id == bindparam("organization_id"))
_IN_ALL_ORGANIZATIONS = _with_memberships(_BY_IDS, true())
_IN_BROWSER = _with_memberships(
    _BY_COOKIE,
    Membership.organization_id
    == func.coalesce(bindparam("organization_id", type_=BigId), Session.last_organization_id),
)


def load_contexts(
    user_id: int | None, session_id: str | None, only_organization_id: int | None = None
) -> list[AuthContext]:
    """Return a context for each of the user's memberships, in one statement.

    With no membership there is still one context. Raises a 401 only if the user no longer exists.
    """
    query = _IN_ALL_ORGANIZATIONS if only_organization_id is None else _IN_ONE_ORGANIZATION
    values = {"user_id": user_id, "session_id": session_id, "organization_id": only_organization_id}
    rows: list[Any] = query.rows(values)
    if not rows:
        raise Refusal(Code.SESSION_REVOKED)
    return _as_contexts(rows)


def load_browser_context(browser_digest: str, organization_id: int | None) -> AuthContext | None:
    """Return the context of the session that has this browser cookie, in one statement, or None.

    With no `organization_id`, it is in the session's current organization.
    """
    rows = _IN_BROWSER.rows({"browser_digest": browser_digest, "organization_id": organization_id})
    return _as_contexts(rows)[0] if rows else None


def _as_contexts(rows: list[Any]) -> list[AuthContext]:
    profile = dict(zip(PROFILE_FIELDS, rows[0], strict=False))
    contexts = [AuthContext._make((profile, *row[len(profile) :])) for row in rows]
    return sorted(contexts, key=lambda context: context.organization_id)
