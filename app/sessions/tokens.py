"""Signing access tokens and verifying their signatures. `token_check` decides whether one is still valid."""

from datetime import timedelta
from functools import lru_cache
from typing import Any, NamedTuple

from flask import Flask, current_app, g
from flask_jwt_extended import JWTManager, create_access_token, decode_token
from flask_jwt_extended.exceptions import JWTExtendedException
from jwt import InvalidTokenError, PyJWTError

from app.core.errors import Code, Refusal
from app.core.settings import settings
from app.sessions.context import AuthContext
from app.sessions.keys import ALGORITHMS, CLOCK_SKEW_SECONDS, init_keys, signing_key, verifying_key

# Not PUBLIC_URL, so that moving the service signs nobody out. Installations differ by their keys.
ISSUER = AUDIENCE = "doorward"
TOKEN_MAX_LENGTH = 2048
SIGNATURE_CACHE_SIZE = 8192

jwt = JWTManager()


class Claims(NamedTuple):
    user_id: int
    session_id: str
    organization_id: int
    generation: int
    expires_at: int

    @classmethod
    def of(cls, payload: dict[str, Any]) -> "Claims":
        return cls(int(payload["sub"]), payload["sid"], payload["org"], payload["gen"], payload["exp"])


def init_tokens(app: Flask) -> None:
    app.config.update(
        JWT_ALGORITHM=settings().jwt_algorithm,
        JWT_DECODE_ALGORITHMS=list(ALGORITHMS),
        JWT_ACCESS_TOKEN_EXPIRES=timedelta(seconds=settings().token_ttl_seconds),
        JWT_ENCODE_ISSUER=ISSUER,
        JWT_DECODE_ISSUER=ISSUER,
        JWT_ENCODE_AUDIENCE=AUDIENCE,
        JWT_DECODE_AUDIENCE=AUDIENCE,
        JWT_ENCODE_NBF=False,
        # Access tokens are never read from a cookie, so they need no CSRF claim.
        JWT_COOKIE_CSRF_PROTECT=False,
        # Accepts an `iat` from a machine whose clock is ahead. Doorward checks `exp` itself, with no leeway.
        JWT_DECODE_LEEWAY=CLOCK_SKEW_SECONDS,
    )
    jwt.init_app(app)
    init_keys(app)
    app.extensions["signature_cache"] = lru_cache(SIGNATURE_CACHE_SIZE)(_verify_signature)


def encode_token(context: AuthContext, generation: int) -> str:
    """Return a signed access token for the context's session and organization."""
    claims = {
        "org": context.organization_id,
        "role": context.role,
        "sid": context.session_id,
        "gen": generation,
    }
    # Read once, so that a key rotation cannot make the `kid` and the signature disagree.
    g.signing_key = signing_key()
    token: str = create_access_token(
        str(context.user_id), additional_claims=claims, additional_headers={"kid": g.signing_key.id}
    )
    return token


def verify_token(token: str) -> Claims:
    """Return the claims of a token that Doorward signed, even an expired or revoked one, or raise a 401.

    A good signature is cached, and counts for as long as its key is accepted.
    """
    require_well_formed(token)
    verified: tuple[str, Claims] = current_app.extensions["signature_cache"](token)
    key_id, claims = verified
    if verifying_key(key_id) is None:
        raise Refusal(Code.TOKEN_INVALID)
    return claims


def require_well_formed(token: str) -> None:
    """Refuse text that cannot be one JWT, before any time is spent on parsing it."""
    if not 0 < len(token) <= TOKEN_MAX_LENGTH or not token.isascii() or "," in token:
        raise Refusal(Code.TOKEN_INVALID)


def _verify_signature(token: str) -> tuple[str, Claims]:
    """Return the id of the key that signed the token, and the token's claims."""
    try:
        payload = decode_token(token, allow_expired=True)
    except (PyJWTError, JWTExtendedException):
        raise Refusal(Code.TOKEN_INVALID) from None
    return g.pop("verifying_key_id"), Claims.of(payload)


@jwt.encode_key_loader
def _signing_material(_identity: str) -> object:
    return g.pop("signing_key").material


@jwt.decode_key_loader
def _verifying_material(header: dict[str, Any], _payload: dict[str, Any]) -> object:
    key = verifying_key(header.get("kid", ""))
    # The key decides the algorithm, which prevents algorithm confusion: a public key used as an HMAC secret.
    if key is None or key.algorithm != header.get("alg"):
        raise InvalidTokenError("Unknown key.")
    g.verifying_key_id = key.id
    return key.material
