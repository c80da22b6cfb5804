"""The check behind every request that carries a token. Its answer is never cached."""

import time
from enum import Enum, auto
from typing import Any, NamedTuple

from flask import g
from flask_jwt_extended.exceptions import RevokedTokenError
from flask_jwt_extended.internal_utils import verify_token_not_blocklisted

from app.core.db import db
from app.core.errors import Code, Refusal
from app.models import TokenLine
from app.sessions.context import Standing, entry_refusal, load_standings, require_entry, require_live
from app.sessions.last_used import note_use
from app.sessions.rotation import is_within_grace
from app.sessions.tokens import Claims, jwt, read_token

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
    here: Standing
    # Every membership if they were asked for; else just `here`.
    standings: list[Standing]


def authenticate(token: str, check: Check) -> Caller:
    """Say who holds this token, or raise the 401 that says why it does not count."""
    payload = read_token(token)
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
    standings = load_standings(claims.user_id, claims.session_id, only_organization_id)
    if check in _IGNORING_THE_ORGANIZATION and (refusal := entry_refusal(standings[0])):
        require_live(standings[0])
        if check is Check.ACCOUNT:
            _require_trustworthy(claims, refusal)
        return Caller(standings[0], standings)
    excused = UNMET_RULES if check is Check.MEMBERSHIP else ()
    here = require_entry(standings, claims.organization_id, excused)
    if claims.generation != here.generation:
        _require_current(claims, _line_of(claims))
    note_use(claims, here)
    return Caller(here, standings)


def _require_trustworthy(claims: Claims, refusal: Refusal) -> None:
    """Refuse a shut-out token that may be in a thief's hands: one that was signed out, or replaced."""
    if refusal.code is Code.SESSION_REVOKED:
        raise refusal
    # A deleted organization has taken its line along, so there is nothing to compare the token with.
    if line := _line_of(claims):
        _require_current(claims, line)


def _line_of(claims: Claims) -> TokenLine | None:
    return db.session.get(TokenLine, (claims.session_id, claims.organization_id))


def _require_current(claims: Claims, line: TokenLine | None) -> None:
    if line is None or not (line.generation == claims.generation or is_within_grace(line, claims.generation)):
        raise Refusal(Code.TOKEN_REPLACED)
