"""Checking an access token against the database. This runs on every request, and is never cached.

Ordinary routes go through Flask-JWT-Extended, whose blocklist callback calls `_check`. The two routes that
carry most of the traffic call `_check` directly, which saves parsing the token four times.
"""

import time
from enum import Enum, auto
from typing import Any, NamedTuple

from flask import g
from flask_jwt_extended import verify_jwt_in_request

from app.core.db import db
from app.core.errors import Code, Refusal
from app.models import TokenFamily
from app.sessions.access import entry_refusal, require_entry, require_live_session
from app.sessions.context import AuthContext, load_contexts
from app.sessions.last_used import record_use
from app.sessions.rotation import is_within_grace
from app.sessions.tokens import Claims, jwt, verify_token


class Check(Enum):
    """How much a route requires of a token."""

    # The session may enter the token's organization. This is the default.
    ENTRY = auto()
    # The same, and the caller's other memberships are loaded in the same statement.
    ENTRY_AND_ORGANIZATIONS = auto()
    # The session need not meet the organization's SSO or MFA rule, so that it can switch to another.
    MEMBERSHIP = auto()
    # The session need not be able to enter the organization. No organization may keep people from their
    # own account.
    ACCOUNT = auto()
    # The session is live. A session that one organization has revoked must still be able to log out.
    SESSION = auto()


_ORGANIZATION_IS_OPTIONAL = (Check.ACCOUNT, Check.SESSION)
_SIGN_IN_RULES = (Code.SSO_REQUIRED, Code.MFA_REQUIRED)


class Caller(NamedTuple):
    """The holder of a valid token."""

    # In the token's organization.
    context: AuthContext
    # In each of their organizations with ENTRY_AND_ORGANIZATIONS, and otherwise only `context`.
    contexts: list[AuthContext]


def authenticate_request(check: Check) -> Caller:
    """Return the holder of the request's token, after which `get_jwt_identity()` and `get_jwt()` work.

    Raises Flask-JWT-Extended's exceptions, which `auth/errors.py` renders.
    """
    g.token_check = check
    verify_jwt_in_request()
    caller: Caller = g.pop("checked_caller")
    return caller


def authenticate_token(token: str, check: Check) -> Caller:
    """Like `authenticate_request`, but a signature that was verified before is not verified again.

    Raises a `Refusal`. Flask-JWT-Extended does not see the token, so `get_jwt_identity()` does not work.
    """
    return _check(verify_token(token), check)


@jwt.token_in_blocklist_loader
def _is_revoked(_header: dict[str, Any], payload: dict[str, Any]) -> bool:
    # The library takes only yes or no, so the caller, or the reason for a yes, is passed on in `g`.
    try:
        g.checked_caller = _check(Claims.of(payload), g.get("token_check", Check.ENTRY))
    except Refusal as refusal:
        g.token_refusal = refusal
        return True
    return False


def blocklist_refusal() -> Refusal:
    """Return the reason why the blocklist callback has just rejected this request's token."""
    refusal: Refusal = g.token_refusal
    return refusal


def _check(claims: Claims, check: Check) -> Caller:
    """Return the holder of a token whose signature is good, or raise a 401 that says why it is refused."""
    # JWT_DECODE_LEEWAY is meant for `iat`, but the library extends `exp` by it too.
    if claims.expires_at <= time.time():
        raise Refusal(Code.TOKEN_EXPIRED)

    only_organization_id = None if check is Check.ENTRY_AND_ORGANIZATIONS else claims.organization_id
    contexts = load_contexts(claims.user_id, claims.session_id, only_organization_id)
    if check in _ORGANIZATION_IS_OPTIONAL and (refusal := entry_refusal(contexts[0])):
        require_live_session(contexts[0])
        if check is Check.ACCOUNT:
            _require_not_revoked_or_replaced(claims, refusal)
        return Caller(contexts[0], contexts)

    ignored = _SIGN_IN_RULES if check is Check.MEMBERSHIP else ()
    context = require_entry(contexts, claims.organization_id, ignored)
    if claims.generation != context.generation:
        _require_current(claims, _find_family(claims))
    record_use(claims, context)
    return Caller(context, contexts)


def _require_not_revoked_or_replaced(claims: Claims, refusal: Refusal) -> None:
    """Refuse a token that an admin revoked or a refresh replaced, since either may have been stolen."""
    if refusal.code is Code.SESSION_REVOKED:
        raise refusal
    # If the organization was deleted, so was the token family, and there is nothing to compare with.
    if family := _find_family(claims):
        _require_current(claims, family)


def _find_family(claims: Claims) -> TokenFamily | None:
    return db.session.get(TokenFamily, (claims.session_id, claims.organization_id))


def _require_current(claims: Claims, family: TokenFamily | None) -> None:
    if family is None or not (
        family.generation == claims.generation or is_within_grace(family, claims.generation)
    ):
        raise Refusal(Code.TOKEN_REPLACED)
