"""Routes for the proxy and the backends: checking a token, and fetching the public keys."""

from urllib.parse import quote

from flask import Response, request

from app.auth.blueprint import auth
from app.auth.contract import caches_signature, declare, open_to_sso, public, refuses
from app.auth.guards import caller
from app.auth.json_responses import json_response
from app.auth.parsing import load_fields
from app.auth.schemas.base import Reply
from app.auth.schemas.services import KeySet, Requirements
from app.core.errors import Code, Refusal
from app.sessions.context import AuthContext
from app.sessions.keys import published_keys

# The punctuation that an ASCII email address can have, except %. Encoding the rest prevents header injection.
_UNENCODED = "!#$&'*+-/=?@^_`{|}~."
_IDENTITY_HEADERS = ("X-User-Id", "X-User-Email", "X-User-Email-Verified", "X-Organization-Id", "X-User-Role")
_REQUIREMENTS = Requirements()


@auth.get("/verify")
@open_to_sso
@caches_signature
@declare(query=_REQUIREMENTS, reply=Reply(), reply_headers=_IDENTITY_HEADERS, refuses_bad_query=False)
@refuses(Code.FORBIDDEN)
def verify() -> Response:
    """Say who holds the token, for nginx's `auth_request`. Any method will do, and a body is ignored.

    `X-User-Email` is percent-encoded UTF-8.
    """
    context = caller().context
    if request.query_string:
        _check_requirements(context)
    return identity_response(context)


@auth.get("/.well-known/jwks.json")
@public
@declare(reply=KeySet())
def public_keys() -> Response:
    """The public keys for checking tokens offline. There are none under HS256."""
    response = json_response({"keys": published_keys()})
    response.headers["Cache-Control"] = "public, max-age=60"
    return response


def identity_response(context: AuthContext) -> Response:
    """Return the 200 that tells a proxy who the caller is."""
    identity = {
        "X-User-Id": str(context.user_id),
        "X-User-Email": quote(context.email, safe=_UNENCODED),
        "X-User-Email-Verified": "true" if context.email_verified else "false",
        "X-Organization-Id": str(context.organization_id),
        "X-User-Role": context.role,
    }
    return Response(b'{"success":true}\n', headers=identity, content_type="application/json")


def meets_rule(context: AuthContext, organization_id: int | None, roles: str | None) -> bool:
    """Whether the caller is in this organization, with one of these comma-separated roles. None means any."""
    return organization_id in (None, context.organization_id) and (
        roles is None or context.role in roles.split(",")
    )


def _check_requirements(context: AuthContext) -> None:
    """Raise a 403 unless the caller has the role and organization that the query string asks for.

    A malformed query gives a 403 too, since nginx would turn a 422 into a 500.
    """
    # A repeated parameter stays a list, which no field accepts.
    given = {name: values[0] if len(values) == 1 else values for name, values in request.args.lists()}
    try:
        required = load_fields(_REQUIREMENTS, given)
    except Refusal as malformed:
        raise Refusal(Code.FORBIDDEN, "A parameter is not valid.", errors=malformed.errors) from None
    if not meets_rule(context, required.get("organization_id"), required.get("role")):
        raise Refusal(Code.FORBIDDEN)
