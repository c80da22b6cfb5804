"""Hashing and verifying passwords, and upgrading old hashes.

Doorward's own hash is `bcrypt-sha256` followed by the bcrypt hash of an HMAC of the password, so the whole
password counts, however long it is. Hashes from other systems are checked by `imported_hashes`.
"""

import base64
import hmac
import time
import unicodedata
from collections.abc import Callable
from functools import partial

import bcrypt

from app.accounts.passwords.hashing_pool import run_in_hashing_pool
from app.accounts.passwords.imported_hashes import parse_imported_hash
from app.core.errors import InvalidValue
from app.core.settings import settings

SCHEME = "bcrypt-sha256"
_SALT_LENGTH = len("$2b$12$") + 22
# How long the latest hash took, by bcrypt cost. `verify_password` pads a quick failure to this time.
_last_hash_seconds: dict[int, float] = {}


def normalise_password(password: str) -> str:
    """Return the password in Unicode NFC, so that it matches however a keyboard encodes its accents."""
    return unicodedata.normalize("NFC", password)


def hash_password(password: str) -> str:
    rounds = settings().bcrypt_rounds
    salt = bcrypt.gensalt(rounds)
    hashed, _last_hash_seconds[rounds] = run_in_hashing_pool(
        partial(bcrypt.hashpw, _prehash(password, salt), salt)
    )
    return SCHEME + hashed.decode()


def verify_password(password: str, stored: str | None) -> bool:
    """Return whether the password matches the stored hash. Pass None if there is no account or no password.

    A failure takes at least as long as making a new hash, even if the stored hash is cheaper or missing. That
    prevents user enumeration by a timing attack, in which a quick answer shows who has an account. An
    imported hash that is costlier than a new one still gives its account away.
    """
    if stored is None:
        hash_password(password)
        return False
    is_correct, seconds = run_in_hashing_pool(_prepare_comparison(password, stored))
    if not is_correct and needs_rehash(stored):
        if usual_seconds := _last_hash_seconds.get(settings().bcrypt_rounds):
            time.sleep(max(0, usual_seconds - seconds))
        else:
            hash_password(password)
    return is_correct


def needs_rehash(stored: str) -> bool:
    """Return whether the hash was imported from another system, or has a cost other than `BCRYPT_ROUNDS`."""
    return not stored.startswith(f"{SCHEME}$2b${settings().bcrypt_rounds:02}$")


def upgraded_hash(password: str, stored: str) -> str | None:
    """Return a hash to replace one that `password` has just matched, or None to keep the stored one.

    An imported plain bcrypt hash checks only the first 72 bytes, so it is kept for a password that long.
    Otherwise a typo after the 72nd byte would be hashed too, and become the user's password.
    """
    if not stored.startswith(SCHEME) and parse_imported_hash(stored).may_ignore_part_of(password.encode()):
        return None
    return hash_password(password) if needs_rehash(stored) else None


def normalise_hash(text: str) -> str:
    """Validate a hash from an import file, Doorward's own or another system's, and return it trimmed.

    Raise `InvalidValue` if the format is unknown, or if the hash is so costly to check that anyone could
    cause a denial of service by trying to sign in as its user.
    """
    stored = text.strip()
    # Without its prefix, Doorward's own hash has the form and cost of plain bcrypt, so validate it as that.
    unprefixed = stored.removeprefix(SCHEME) if stored.startswith(f"{SCHEME}$2b$") else stored
    if reason := parse_imported_hash(unprefixed).why_too_costly:
        raise InvalidValue(f"Checking this hash would stall the server: {reason}.")
    return stored


def _prepare_comparison(password: str, stored: str) -> Callable[[], bool]:
    """Return the slow comparison as a function, for the hashing pool to run."""
    if not stored.startswith(SCHEME):
        return partial(parse_imported_hash(stored).matches, password.encode())
    hashed = stored.removeprefix(SCHEME).encode()
    return partial(bcrypt.checkpw, _prehash(password, hashed[:_SALT_LENGTH]), hashed)


def _prehash(password: str, salt: bytes) -> bytes:
    """Reduce a password of any length to 44 bytes of base64, since bcrypt reads 72 bytes and stops at a NUL.

    The HMAC is keyed by the salt to prevent password shucking. With plain SHA-256, an attacker could test
    unsalted digests leaked from other sites against our hashes, and then crack only the fast SHA-256.
    """
    return base64.b64encode(hmac.digest(salt, normalise_password(password).encode(), "sha256"))
