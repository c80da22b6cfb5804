"""Checking a token's signature against the keys that its provider publishes."""

import time
from collections import OrderedDict
from collections.abc import Mapping
from contextlib import suppress
from threading import Lock
from typing import Any

from jwt import PyJWK, PyJWS, PyJWTError

from app.sso.oidc.documents import download, json_object, quoted
from app.sso.provider import ProviderError

# With the type of key that each needs. None is symmetric, since a client secret is not the provider's alone.
ALGORITHMS = {
    **dict.fromkeys(("RS256", "RS384", "RS512", "PS256", "PS384", "PS512"), "RSA"),
    **dict.fromkeys(("ES256", "ES384", "ES512"), "EC"),
    "EdDSA": "OKP",
}
# How long a key that the provider has withdrawn may still be trusted.
CACHE_SECONDS = 600
CACHED_PROVIDERS = 64

_MAX_KEYS = 32
_KEY_MEMBERS = ("kty", "kid", "alg", "n", "e", "crv", "x", "y")
_MALFORMED = (PyJWTError, ValueError, TypeError, KeyError, RecursionError)

_Key = dict[str, str]
_cache: OrderedDict[str, tuple[float, list[_Key]]] = OrderedDict()
_cache_lock = Lock()
_jws = PyJWS(options={"verify_signature": True, "enforce_minimum_key_length": True})


def signed_claims(token: str, jwks_uri: str, name: str) -> dict[str, Any]:
    """The claims of a token that the provider signed. The claims themselves are not checked here."""
    try:
        header = _jws.get_unverified_header(token)
    except _MALFORMED:
        raise ProviderError(f"The {name} is not a signed JWT. Turn off token encryption, if on.") from None
    algorithm = header.get("alg")
    if not isinstance(algorithm, str) or algorithm not in ALGORITHMS:
        raise ProviderError(f"The {name} gives {quoted(algorithm)} as its algorithm. Choose RS256.")
    payload = _verify(token, header, _cached_keys(jwks_uri))
    if payload is None:
        payload = _verify(token, header, download_keys(jwks_uri))
    if payload is None:
        raise ProviderError(
            f"The {name}'s signature matches none of the provider's keys. RSA keys need 2048 bits or more."
        )
    return json_object(payload, f"{name}'s payload", are_claims=True)


def download_keys(jwks_uri: str) -> list[_Key]:
    listed = json_object(download(jwks_uri, "key set"), "key set").get("keys")
    keys = [
        {member: key[member] for member in _KEY_MEMBERS if isinstance(key.get(member), str)}
        for key in (listed if isinstance(listed, list) else ())
        if isinstance(key, dict) and key.get("kty") in ALGORITHMS.values() and key.get("use") != "enc"
    ][:_MAX_KEYS]
    if not keys:
        raise ProviderError("The key set holds no public signing key.")
    with _cache_lock:
        _cache[jwks_uri] = (time.time() + CACHE_SECONDS, keys)
        _cache.move_to_end(jwks_uri)
        while len(_cache) > CACHED_PROVIDERS:
            _cache.popitem(last=False)
    return keys


def _cached_keys(jwks_uri: str) -> list[_Key]:
    with _cache_lock:
        expires_at, keys = _cache.get(jwks_uri, (0, []))
    return keys if time.time() < expires_at else []


def _verify(token: str, header: Mapping[str, Any], keys: list[_Key]) -> bytes | None:
    algorithm, key_id = header["alg"], header.get("kid")
    for key in keys:
        suits = key["kty"] == ALGORITHMS[algorithm] and key.get("alg", algorithm) == algorithm
        if suits and key_id in (None, key.get("kid", key_id)):
            with suppress(*_MALFORMED):
                payload: bytes = _jws.decode(token, PyJWK(key, algorithm), [algorithm])
                return payload
    return None
