"""The keys that sign tokens: derived from SECRET_KEY for HS256, and kept in the database for ES256.

A token's `kid` names its key, and the key fixes the algorithm. Both kinds are always accepted,
so changing JWT_ALGORITHM signs nobody out.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec
from flask import Flask, current_app
from jwt.algorithms import ECAlgorithm
from sqlalchemy import delete, select

from app import audit
from app.core import clock
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.errors import Code, Refusal
from app.core.secrets import derive_keys, digest, seal, sealing_key_index, unseal
from app.core.settings import settings
from app.models import SigningKey

ALGORITHMS = ("HS256", "ES256")
CLOCK_SKEW_SECONDS = 60


class Key(NamedTuple):
    id: str
    algorithm: str
    # The secret's bytes, or a key object. PyJWT would parse a PEM string again at every use.
    material: Any


def init_keys(app: Flask) -> None:
    app.extensions["verifying_keys"] = {key.id: key for key in derived_keys()}


def signing_key() -> Key:
    """Return the key that signs new tokens.

    The caller must be in a transaction, since the first ES256 key is stored when it is first needed.
    """
    if settings().jwt_algorithm == "HS256":
        return derived_keys()[0]
    stored = _current_pair() or _activate_next_pair()
    return Key(stored.id, "ES256", _private_key(unseal(stored.sealed_private_key or "")))


def require_signing_key() -> None:
    """Raise if the ES256 signing key was encrypted with a SECRET_KEY that is no longer configured."""
    pair = _current_pair() if settings().jwt_algorithm == "ES256" else None
    if pair and not _is_readable(pair):
        advice = "Add the earlier key to SECRET_KEY_FALLBACKS, or run `doorward keys rotate`."
        raise Refusal(Code.SERVICE_UNAVAILABLE, f"SECRET_KEY cannot read the signing key. {advice}")


def verifying_key(key_id: str) -> Key | None:
    """Return the key with this `kid`, or None. An id that is not among the loaded keys reloads them."""
    extensions = current_app.extensions
    if key_id not in extensions["verifying_keys"]:
        load_verifying_keys()
    key: Key | None = extensions["verifying_keys"].get(key_id)
    return key


def load_verifying_keys() -> None:
    """Reload this process's keys. A background job calls this too, so that deleted keys stop working."""
    keys = (*derived_keys(), *map(_public_key, stored_pairs()))
    current_app.extensions["verifying_keys"] = {key.id: key for key in keys}


def published_keys() -> list[dict[str, str]]:
    """Return the public keys as JSON Web Keys. Under HS256 there are none."""
    if settings().jwt_algorithm == "HS256":
        return []
    if _current_pair() is None:
        with transaction():
            signing_key()
    # Leave out a retired key once all its tokens have expired. Only Doorward still needs it, for refreshes.
    retired_since = clock.seconds_ago(settings().token_ttl_seconds + CLOCK_SKEW_SECONDS)
    in_use = (pair for pair in stored_pairs() if pair.retired_at is None or pair.retired_at > retired_since)
    return [
        {**ECAlgorithm.to_jwk(key.material, as_dict=True), "kid": key.id, "alg": key.algorithm, "use": "sig"}
        for key in map(_public_key, in_use)
    ]


def rotate_key(actor: Actor, *, revoke: bool = False) -> str:
    """Switch to the next signing key, and return its id. `revoke` also deletes all earlier ES256 keys."""
    is_symmetric = settings().jwt_algorithm == "HS256"
    if is_symmetric and not (revoke and stored_pairs()):
        advice = "set a new one, and put the old one in SECRET_KEY_FALLBACKS"
        raise Refusal(Code.FORBIDDEN, f"HS256 uses SECRET_KEY: {advice}.")
    with transaction():
        if revoke:
            db.session.execute(delete(SigningKey))
        for pair in stored_pairs():
            if pair.retired_at is None and (pair.is_signing or not _is_readable(pair)):
                pair.retired_at, pair.sealed_private_key = clock.now(), None
        key_id = derived_keys()[0].id if is_symmetric else _activate_next_pair().id
        audit.record(audit.Action.KEY_ROTATED, actor, key_id=key_id, revoked=revoke)
        return key_id


def derived_keys() -> list[Key]:
    """Return the HS256 keys: that of SECRET_KEY, then one for each of SECRET_KEY_FALLBACKS."""
    return [Key(digest(secret.hex())[:12], "HS256", secret) for secret in derive_keys("access tokens")]


def stored_pairs() -> Sequence[SigningKey]:
    """Return the ES256 key pairs, newest first."""
    return db.session.scalars(select(SigningKey).order_by(SigningKey.created_at.desc())).all()


def _current_pair() -> SigningKey | None:
    return next((pair for pair in stored_pairs() if pair.is_signing), None)


def _activate_next_pair() -> SigningKey:
    """Start signing with the waiting key, and add the one that will follow it.

    A key is published before it signs, so that backends which cache the JWKS know it by then.
    """
    waiting = (pair for pair in stored_pairs() if pair.activated_at is None and pair.retired_at is None)
    pair = next(waiting, None) or _add_pair()
    pair.activated_at = clock.now()
    _add_pair()
    return pair


def _is_readable(pair: SigningKey) -> bool:
    """Whether a configured key can decrypt the private key. After SECRET_KEY is lost, none can."""
    return sealing_key_index(pair.sealed_private_key or "") is not None


def _add_pair() -> SigningKey:
    private, pem = ec.generate_private_key(ec.SECP256R1()), serialization.Encoding.PEM
    private_pem = private.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    public_pem = private.public_key().public_bytes(pem, serialization.PublicFormat.SubjectPublicKeyInfo)
    pair = SigningKey(public_key=public_pem.decode(), sealed_private_key=seal(private_pem.decode()))
    db.session.add(pair)
    db.session.flush()
    return pair


def _public_key(pair: SigningKey) -> Key:
    return Key(pair.id, "ES256", serialization.load_pem_public_key(pair.public_key.encode()))


@lru_cache(maxsize=1)
def _private_key(pem: str) -> object:
    return serialization.load_pem_private_key(pem.encode(), password=None)
