"""The guard, which runs before every route, and the functions that tell a route who is calling.

A route needs a valid token unless it is declared `@public`. A key opens only the routes of its own kind.
"""

from wsgiref.types import WSGIEnvironment

from flask import Request, current_app, g, request

from app.accounts.one_time_tokens import read_one_time_token
from app.api_keys.check import KeyHolder, authenticate_key
from app.api_keys.format import kind_of
from app.auth.contract import Contract, contract_of
from app.core.actor import DIRECTORY, Actor, NamedKey
from app.core.errors import Code, Refusal
from app.core.settings import settings
from app.models import KeyKind
from app.organizations.permissions import require_permission
from app.sessions.token_check import Caller, authenticate_request, authenticate_token
from app.sessions.tokens import require_well_formed
from app.signin.reauthentication import has_just_signed_in

# The 401s that any route which needs a token may give.
TOKEN_REFUSALS = (
    Code.TOKEN_MISSING,
    Code.TOKEN_INVALID,
    Code.TOKEN_EXPIRED,
    Code.TOKEN_REPLACED,
    Code.SESSION_REVOKED,
    Code.SESSION_EXPIRED,
    Code.ACCOUNT_DISABLED,
    Code.MEMBERSHIP_INACTIVE,
    Code.SSO_REQUIRED,
    Code.MFA_REQUIRED,
)
MANAGEMENT_KEY_REFUSALS = (Code.TOKEN_MISSING, Code.TOKEN_INVALID, Code.TOKEN_EXPIRED)
# The key in the WSGI environ under which the access log finds the caller's id.
USER_ID_KEY = "doorward.user_id"
# The key under which the proxy middleware says whether the direct peer is one of TRUSTED_PROXIES.
IS_PROXIED_KEY = "doorward.is_proxied"


def guard_request() -> None:
    """Enforce the route's contract: the size of the body, the token, and the permission."""
    # Unwrapped once, because each access through the `request` proxy takes time.
    current: Request = request._get_current_object()  # type: ignore[attr-defined]
    # Flask answers OPTIONS by itself, without calling the route.
    if current.endpoint is None or current.method == "OPTIONS":
        return
    contract = contract_of(current_app.view_functions[current.endpoint])

    # This comes first, so that a body which is too large is shown among the organization's failed requests.
    if contract.is_scim:
        g.directory = _identify_directory(bearer_token())

    current.max_content_length = contract.max_body_bytes
    if current.environ.get("CONTENT_LENGTH") and (current.content_length or 0) > contract.max_body_bytes:
        raise Refusal(Code.PAYLOAD_TOO_LARGE, f"The body may be at most {contract.max_body_bytes:,} bytes.")

    # A page takes the browser cookie and no token. Its blueprint has the rest of its guard.
    if contract.is_public or contract.is_page or contract.is_scim:
        return
    token = bearer_token()
    if contract.is_management:
        g.management_key = _identify_backend(token, current.method)
    elif token is None:
        raise Refusal(Code.TOKEN_MISSING)
    else:
        current.environ[USER_ID_KEY] = _identify(token, contract)


def bearer_token() -> str | None:
    """Return the token in the Authorization header, unchecked."""
    return bearer_token_in(request.environ)


def bearer_token_in(environ: WSGIEnvironment) -> str | None:
    header: str = environ.get("HTTP_AUTHORIZATION", "")
    # Other schemes are ignored: a browser may be sending Basic credentials to a proxy in front.
    scheme, _, token = header.partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def caller() -> Caller:
    """Return the holder of the access token, or on a page of the browser cookie. Not for public routes."""
    current: Caller = g.caller
    return current


def api_key() -> KeyHolder | None:
    """Return the holder of the request's API key, if it has one. Only for a route that `accepts_api_key`."""
    holder: KeyHolder | None = g.get("api_key")
    return holder


def organization_id() -> int:
    """Return the id of the organization in the access token, or of the SCIM token."""
    if "directory" in g:
        return int(g.directory.organization_id)
    return caller().context.organization_id


def actor() -> Actor:
    """Return who is making the request, in the form that use cases take.

    On a public route the actor is anonymous, even if the request has a token. See `actor_unless_password`.
    """
    # The backend's IP address is left out, since organizations' admins would see it in their audit logs.
    if "management_key" in g:
        return Actor(is_operator=True, management_key=g.management_key)
    if "directory" in g:
        token = NamedKey(g.directory.key_id, g.directory.name)
        return DIRECTORY._replace(ip=request.remote_addr, scim_token=token)
    # Control characters are dropped, since this text is stored and shown.
    user_agent = "".join(filter(str.isprintable, request.headers.get("User-Agent", "")[:1000]))
    visitor = Actor(ip=request.remote_addr, user_agent=user_agent)
    if "one_time_token" in g:
        return visitor._replace(
            user_id=g.one_time_token.user_id,
            one_time_token_digest=g.one_time_token.token_digest,
            passed_second_factor=g.one_time_token.details.get("passed_second_factor", False),
        )
    return caller().context.as_actor(visitor) if "caller" in g else visitor


def actor_unless_password(password: str | None) -> Actor:
    """Return the actor on a public route that takes either a password or a bearer token.

    If a password is given the token is ignored, so that an expired one does not fail the request.
    """
    if password is None and (token := bearer_token()):
        _identify(token, contract_of(current_app.view_functions[request.endpoint or ""]))
    return actor()


def _identify_backend(token: str | None, method: str) -> NamedKey:
    if token is None:
        raise Refusal(Code.TOKEN_MISSING, "Send a management key as 'Authorization: Bearer <key>'.")
    if kind_of(token) is not KeyKind.MANAGEMENT:
        raise Refusal(Code.TOKEN_INVALID, "This route takes only a key from `doorward admin-keys create`.")
    holder = authenticate_key(token)
    if holder.read_only and method not in {"GET", "HEAD"}:
        raise Refusal(Code.FORBIDDEN, "This key is read-only.")
    return NamedKey(holder.key_id, holder.name)


def _identify_directory(token: str | None) -> KeyHolder:
    if token is None:
        raise Refusal(Code.TOKEN_MISSING, "Send a SCIM token as 'Authorization: Bearer <token>'.")
    if kind_of(token) is not KeyKind.SCIM:
        raise Refusal(Code.TOKEN_INVALID, "This route takes only a SCIM token, which begins 'dw_scim_'.")
    return authenticate_key(token)


def _identify(token: str, contract: Contract) -> int | None:
    """Check the bearer token against the contract, store its holder in `g`, and return their user id."""
    if holder := authenticate_api_key(token, contract):
        g.api_key = holder
        return holder.owner.user_id if holder.owner else None

    # A JWT has dots, and a one-time token has none.
    if contract.one_time_token_purposes and "." not in token:
        try:
            one_time_token = g.one_time_token = read_one_time_token(token, *contract.one_time_token_purposes)
        except Refusal:
            raise Refusal(Code.TOKEN_INVALID) from None
        return one_time_token.user_id

    user_id = admit(_authenticate(token, contract), contract)
    must_be_fresh = contract.is_sensitive and settings().strict_authentication
    if must_be_fresh and not has_just_signed_in(actor(), caller().context):
        raise Refusal(Code.REAUTHENTICATION_REQUIRED)
    return user_id


def authenticate_api_key(token: str, contract: Contract) -> KeyHolder | None:
    """Return the key's holder, or None if the token is no key. Raise a 401 if it does not open the route."""
    if not (kind := kind_of(token)):
        return None
    if not (contract.accepts_api_key and kind in (KeyKind.ORGANIZATION, KeyKind.PERSONAL)):
        raise Refusal(Code.TOKEN_INVALID, "This kind of key does not open this route.")
    return authenticate_key(token)


def admit(holder: Caller, contract: Contract) -> int:
    """Hold a live session to the route's contract, make it the request's caller, and return its user id."""
    g.caller = holder
    if holder.context.sso_organization_id and not contract.is_open_to_sso:
        raise Refusal(Code.SSO_SESSION_CONFINED)
    if contract.permission:
        require_permission(holder.context.role, contract.permission)
    return holder.context.user_id


def _authenticate(token: str, contract: Contract) -> Caller:
    if contract.caches_signature:
        return authenticate_token(token, contract.check)
    require_well_formed(token)
    # Flask-JWT-Extended reads the header itself, and accepts only this spelling of the scheme.
    request.environ["HTTP_AUTHORIZATION"] = f"Bearer {token}"
    return authenticate_request(contract.check)
