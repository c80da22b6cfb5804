"""The check behind every request that carries a token. Its answer is never cached."""

import time
from enum import Enum, auto
from typing import Any, NamedTuple

from flask import g
from flask_jwt_extended.exceptions import RevokedTokenError
from flask_jwt_extended.internal_utils import verify_token_not_blocklisted

from app.core.db import db
from app.core.errors import Code, Refusal
from app.models import TokenFamily
from app.sessions.access import entry_refusal, require_entry, require_live_session
from app.sessions.context import AuthContext, load_contexts
from app.sessions.last_used import record_use
from app.sessions.rotation import is_within_grace
from app.sessions.tokens import Claims, jwt, verify_token

UNMET_RULES = (Code.SSO_REQUIRED, Code.MFA_REQUIRED)


class Check(Enum):
    """What a route asks of the live check."""

    ENTRY = auto()
    # Also fetch the caller's other memberships, within the same statement.
    ENTRY_AND_ORGANIZATIONS = auto()
    # For switching away from an organization whose SSO or MFA rule the session misses.
    MEMBERSHIP = auto()
    # For routes about the account itself, which no organization may keep its owner from.
    ACCOUNT = auto()
    # For logging out. A session that one organization has shut out may live on in others.
    SESSION = auto()


_IGNORING_THE_ORGANIZATION = (Check.ACCOUNT, Check.SESSION)


class Caller(NamedTuple):
    context: AuthContext
    # Every membership if they were asked for; else just `context`.
    contexts: list[AuthContext]


def authenticate(token: str, check: Check) -> Caller:
    """Say who holds this token, or raise the 401 that says why it does not count."""
    payload = verify_token(token)
    if payload["exp"] <= time.time():
        raise Refusal(Code.TOKEN_EXPIRED)
    g.token_check = check
    try:
        verify_token_not_blocklisted({}, payload)
    except RevokedTokenError:
        raise g.pop("token_refusal") from None
    caller: Caller = g.pop("token_holder")
    return caller


@jwt.token_in_blocklist_loader
def _is_revoked(_header: dict[str, Any], payload: dict[str, Any]) -> bool:
    """The callback can say only yes or no, so the caller or the reason travels in `g`."""
    try:
        g.token_holder = _check(Claims.of(payload), g.get("token_check", Check.ENTRY))
    except Refusal as refusal:
        g.token_refusal = refusal
        return True
    return False


def _check(claims: Claims, check: Check) -> Caller:
    only_organization_id = None if check is Check.ENTRY_AND_ORGANIZATIONS else claims.organization_id
    contexts = load_contexts(claims.user_id, claims.session_id, only_organization_id)
    if check in _IGNORING_THE_ORGANIZATION and (refusal := entry_refusal(contexts[0])):
        require_live_session(contexts[0])
        if check is Check.ACCOUNT:
            _require_trustworthy(claims, refusal)
        return Caller(contexts[0], contexts)
    excused = UNMET_RULES if check is Check.MEMBERSHIP else ()
    context = require_entry(contexts, claims.organization_id, excused)
    if claims.generation != context.generation:
        _require_current(claims, _find_family(claims))
    record_use(claims, context)
    return Caller(context, contexts)


def _require_trustworthy(claims: Claims, refusal: Refusal) -> None:
    """Refuse a shut-out token that may be in a thief's hands: one that was signed out, or replaced."""
    if refusal.code is Code.SESSION_REVOKED:
        raise refusal
    # A deleted organization has taken its line along, so there is nothing to compare the token with.
    if family := _find_family(claims):
        _require_current(claims, family)


def _find_family(claims: Claims) -> TokenFamily | None:
    return db.session.get(TokenFamily, (claims.session_id, claims.organization_id))


def _require_current(claims: Claims, family: TokenFamily | None) -> None:
    if family is None or not (
        family.generation == claims.generation or is_within_grace(family, claims.generation)
    ):
        raise Refusal(Code.TOKEN_REPLACED)
