"""Routes for the proxy and the backends: checking a token, and fetching the public keys."""

from flask import Response, request

from app.auth.blueprint import auth
from app.auth.contract import accepts_api_key, caches_signature, declare, open_to_sso, public, refuses
from app.auth.guards import api_key, caller
from app.auth.identity import IDENTITY_HEADERS, REQUIREMENTS, allowed_response, verified_identity
from app.auth.json_responses import json_response
from app.auth.schemas.base import Reply
from app.auth.schemas.services import KeySet
from app.core.errors import Code
from app.sessions.keys import published_keys


@auth.get("/verify")
@open_to_sso
@accepts_api_key
@caches_signature
@declare(query=REQUIREMENTS, reply=Reply(), reply_headers=IDENTITY_HEADERS, refuses_bad_query=False)
@refuses(Code.FORBIDDEN)
def verify() -> Response:
    """Check a token or an API key.

    The reply's headers identify the caller, as nginx's `auth_request` needs. Any HTTP method works, and a
    body is ignored. An API key passes only if you send `scope`.

    `X-User-Email` is percent-encoded UTF-8. A header that does not apply is empty: for example, an
    organization's key has no user.
    """
    key = api_key()
    person = key.owner if key else caller().context
    return allowed_response(verified_identity(person, key, request.environ.get("QUERY_STRING", "")))


@auth.get("/.well-known/jwks.json")
@public
@declare(reply=KeySet())
def public_keys() -> Response:
    """Get the public keys for checking tokens offline.

    The list is empty if tokens are signed with HS256.
    """
    response = json_response({"keys": published_keys()})
    response.headers["Cache-Control"] = "public, max-age=60"
    return response
