"""Checking a key against the database, in one statement. This runs on every request, and is never cached."""

from typing import Any, NamedTuple

from sqlalchemy import and_, bindparam, select

from app.api_keys.format import has_valid_checksum
from app.core import clock
from app.core.db.prepared import PreparedRead
from app.core.errors import Code, Refusal
from app.core.secrets import digest
from app.core.settings import settings
from app.models import ApiKey, Membership, Organization, User
from app.sessions.access import entry_refusal
from app.sessions.context import AuthContext
from app.sessions.last_used import record_key_use


class KeyHolder(NamedTuple):
    """The holder of a valid key."""

    key_id: int
    name: str
    read_only: bool
    organization_id: int | None
    # The key's scopes that API_KEY_SCOPES still lists.
    scopes: list[str]
    # Only a personal key has one. It has no session and no profile.
    owner: AuthContext | None


_KEY_COLUMNS = (
    ApiKey.id,
    ApiKey.name,
    ApiKey.read_only,
    ApiKey.scope_list,
    ApiKey.expires_at,
    ApiKey.last_used_at,
)
# What `entry_refusal` and the identity headers read of an `AuthContext`, whose fields have the same names.
_OWNER_COLUMNS = (
    *(ApiKey.user_id, ApiKey.organization_id, ApiKey.sso_organization_id, ApiKey.passed_second_factor),
    *(
        User.email,
        User.email_verified,
        User.disabled,
        Membership.role,
        Membership.active,
        Membership.sso_exempt,
    ),
    *(Organization.require_mfa, Organization.sso_enforced, Organization.sso_required_acr),
)
_OWNER_FIELDS = [column.key for column in _OWNER_COLUMNS]
_EMPTY_CONTEXT: dict[str, Any] = dict.fromkeys(AuthContext._fields)

_BY_DIGEST = PreparedRead(
    select(*_KEY_COLUMNS, *_OWNER_COLUMNS)
    .outerjoin_from(ApiKey, User, User.id == ApiKey.user_id)
    .outerjoin(
        Membership,
        and_(Membership.organization_id == ApiKey.organization_id, Membership.user_id == ApiKey.user_id),
    )
    .outerjoin(Organization, Organization.id == Membership.organization_id)
    .where(ApiKey.digest == bindparam("digest"))
)


def authenticate_key(key: str) -> KeyHolder:
    """Return the key's holder, or raise a 401. The caller must have checked that the route takes its kind."""
    if not has_valid_checksum(key):
        raise Refusal(Code.TOKEN_INVALID, "The key is mistyped or cut short.")
    rows = _BY_DIGEST.rows({"digest": digest(key)})
    if not rows:
        raise Refusal(Code.TOKEN_INVALID, "The key is not valid. It may have been revoked.")
    key_id, name, read_only, scope_list, expires_at, last_used_at, *owner_values = rows[0]
    if expires_at is not None and expires_at <= clock.now():
        raise Refusal(Code.TOKEN_EXPIRED, "The key has expired.")
    fields = dict(zip(_OWNER_FIELDS, owner_values, strict=True))
    owner = _require_entry(AuthContext(**_EMPTY_CONTEXT | fields)) if fields["user_id"] else None
    record_key_use(key_id, last_used_at)
    offered = settings().api_key_scopes
    scopes = [scope for scope in scope_list.split(",") if scope in offered]
    return KeyHolder(key_id, name, read_only, fields["organization_id"], scopes, owner)


def _require_entry(owner: AuthContext) -> AuthContext:
    if owner.disabled:
        raise Refusal(Code.ACCOUNT_DISABLED)
    if refusal := entry_refusal(owner):
        raise refusal
    return owner
