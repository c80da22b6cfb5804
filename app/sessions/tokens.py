"""Writing and reading JWTs. Whether a token still counts is for `live_check` to say."""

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

# Not PUBLIC_URL, so that moving the service signs nobody out. The key is what tells installations apart.
ISSUER = AUDIENCE = "doorward"
TOKEN_MAX_LENGTH = 2048
REMEMBERED_TOKENS = 8192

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
        JWT_COOKIE_CSRF_PROTECT=False,
        # For the `iat` of another machine. Expiry is checked exactly, by `verify_token`'s callers.
        JWT_DECODE_LEEWAY=CLOCK_SKEW_SECONDS,
    )
    jwt.init_app(app)
    init_keys(app)
    app.extensions["verify_token"] = lru_cache(REMEMBERED_TOKENS)(_verify)


def encode_token(context: AuthContext, generation: int) -> str:
    claims = {
        "org": context.organization_id,
        "role": context.role,
        "sid": context.session_id,
        "gen": generation,
    }
    # Read once, so that a rotation cannot come between the `kid` and the signature.
    g.signing_key = signing_key()
    token: str = create_access_token(
        str(context.user_id), additional_claims=claims, additional_headers={"kid": g.signing_key.id}
    )
    return token


def verify_token(token: str) -> dict[str, Any]:
    """Return the claims of a token that we signed, expired or not.

    That a signature is good is remembered for as long as its key is accepted. It says nothing of the session.
    """
    if len(token) > TOKEN_MAX_LENGTH or not token.isascii():
        raise Refusal(Code.TOKEN_INVALID)
    key_id, claims = current_app.extensions["verify_token"](token)
    if verifying_key(key_id) is None:
        raise Refusal(Code.TOKEN_INVALID)
    return claims  # type: ignore[no-any-return]


def _verify(token: str) -> tuple[str, dict[str, Any]]:
    try:
        payload = decode_token(token, allow_expired=True)
    except (PyJWTError, JWTExtendedException):
        raise Refusal(Code.TOKEN_INVALID) from None
    return g.pop("verified_by"), {name: payload[name] for name in ("sub", "sid", "org", "gen", "exp")}


@jwt.encode_key_loader
def _signing_material(_identity: str) -> object:
    return g.pop("signing_key").material


@jwt.decode_key_loader
def _verifying_material(header: dict[str, Any], _payload: dict[str, Any]) -> object:
    key = verifying_key(header.get("kid", ""))
    if key is None or key.algorithm != header.get("alg"):
        raise InvalidTokenError("Unknown key.")
    g.verified_by = key.id
    return key.material
