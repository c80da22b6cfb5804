"""Routes for the proxy and the backends: checking a token, and fetching the public keys."""

from functools import lru_cache
from typing import Any
from urllib.parse import parse_qs, quote

from flask import Response, request

from app.api_keys.check import KeyHolder
from app.auth.blueprint import auth
from app.auth.contract import accepts_api_key, caches_signature, declare, open_to_sso, public, refuses
from app.auth.guards import api_key, caller
from app.auth.json_responses import json_response
from app.auth.parsing import load_fields
from app.auth.schemas.base import Reply
from app.auth.schemas.services import KeySet, Requirements
from app.core.errors import Code, Refusal
from app.sessions.context import AuthContext
from app.sessions.keys import published_keys

# The punctuation that an ASCII email address can have, except %. Encoding the rest prevents header injection.
_UNENCODED = "!#$&'*+-/=?@^_`{|}~."
_IDENTITY_HEADERS = (
    *("X-User-Id", "X-User-Email", "X-User-Email-Verified", "X-Organization-Id", "X-User-Role"),
    *("X-Api-Key-Id", "X-Api-Key-Scopes"),
)
_REQUIREMENTS = Requirements()


@auth.get("/verify")
@open_to_sso
@accepts_api_key
@caches_signature
@declare(query=_REQUIREMENTS, reply=Reply(), reply_headers=_IDENTITY_HEADERS, refuses_bad_query=False)
@refuses(Code.FORBIDDEN)
def verify() -> Response:
    """Say who holds the token, for nginx's `auth_request`. Any method will do, and a body is ignored.

    `X-User-Email` is percent-encoded UTF-8. An API key passes only with `scope`. A header that does not
    apply is empty, as the user's are for an organization's key.
    """
    rule = _read_requirements()
    if key := api_key():
        _check_key(key, rule.get("scope"), rule.get("organization_id"), rule.get("role"))
        return identity_response(key.owner, key)
    context = caller().context
    if not meets_rule(context, rule.get("organization_id"), rule.get("role")):
        raise Refusal(Code.FORBIDDEN)
    return identity_response(context)


@auth.get("/.well-known/jwks.json")
@public
@declare(reply=KeySet())
def public_keys() -> Response:
    """The public keys for checking tokens offline. There are none under HS256."""
    response = json_response({"keys": published_keys()})
    response.headers["Cache-Control"] = "public, max-age=60"
    return response


def identity_response(person: AuthContext | None, key: KeyHolder | None = None) -> Response:
    """Return the 200 that tells a proxy who the caller is: a person, a key, or a person by their key.

    A header that does not apply is sent empty, so that a proxy overwrites whatever the visitor sent.
    """
    identity = dict.fromkeys(_IDENTITY_HEADERS, "")
    if person:
        identity["X-User-Id"] = str(person.user_id)
        identity["X-User-Email"] = quote(person.email, safe=_UNENCODED)
        identity["X-User-Email-Verified"] = "true" if person.email_verified else "false"
        identity["X-Organization-Id"] = str(person.organization_id)
        identity["X-User-Role"] = person.role
    if key:
        identity["X-Organization-Id"] = str(key.organization_id)
        identity["X-Api-Key-Id"] = str(key.key_id)
        identity["X-Api-Key-Scopes"] = ",".join(key.scopes)
    return Response(b'{"success":true}\n', headers=identity, content_type="application/json")


def meets_rule(context: AuthContext, organization_id: int | None, roles: str | None) -> bool:
    """Whether the caller is in this organization, with one of these comma-separated roles. None means any."""
    return organization_id in (None, context.organization_id) and (
        roles is None or context.role in roles.split(",")
    )


def _check_key(key: KeyHolder, scope: str | None, organization_id: int | None, roles: str | None) -> None:
    """Raise a 403 unless the key meets the whole rule. An organization's key has no role, so it fails any."""
    if scope is None:
        raise Refusal(Code.FORBIDDEN, "An API key passes only a check that names a scope.")
    if scope not in key.scopes:
        raise Refusal(Code.FORBIDDEN, "The key does not have this scope.")
    has_role = roles is None or (key.owner is not None and meets_rule(key.owner, None, roles))
    if organization_id not in (None, key.organization_id) or not has_role:
        raise Refusal(Code.FORBIDDEN)


def _read_requirements() -> dict[str, Any]:
    """Return what the query string asks for. A malformed one gives a 403: nginx would make a 500 of a 422."""
    query_string = request.query_string
    return _parse_requirements(query_string) if query_string else {}


# A proxy sends the same few rules again and again, so each is validated once.
@lru_cache(maxsize=256)
def _parse_requirements(query_string: bytes) -> dict[str, Any]:
    parameters = parse_qs(query_string.decode(errors="replace"), keep_blank_values=True)
    # A repeated parameter stays a list, which no field accepts.
    given = {name: values[0] if len(values) == 1 else values for name, values in parameters.items()}
    try:
        return load_fields(_REQUIREMENTS, given)
    except Refusal as malformed:
        raise Refusal(Code.FORBIDDEN, "A parameter is not valid.", errors=malformed.errors) from None
