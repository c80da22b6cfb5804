"""Password hashes: bcrypt over the whole password, however long."""

import base64
import hmac
import time
import unicodedata
from collections.abc import Callable
from functools import partial

import bcrypt

from app.accounts.passwords.hashing_pool import in_hashing_pool
from app.accounts.passwords.imported_hashes import parse_imported_hash
from app.core.errors import InvalidValue
from app.core.settings import settings

SCHEME = "bcrypt-sha256"
_SALT_LENGTH = len("$2b$12$") + 22
# How long the latest hash took, for each cost.
_latest_seconds: dict[int, float] = {}


def normalise_password(password: str) -> str:
    """The one form of a password, whichever way a keyboard spells its accents."""
    return unicodedata.normalize("NFC", password)


def hash_password(password: str) -> str:
    rounds = settings().bcrypt_rounds
    salt = bcrypt.gensalt(rounds)
    hashed, _latest_seconds[rounds] = in_hashing_pool(partial(bcrypt.hashpw, _condense(password, salt), salt))
    return SCHEME + hashed.decode()


def verify_password(password: str, stored: str | None) -> bool:
    """A failure takes as long as a new hash, even with a cheaper stored hash or none.

    Timing would otherwise show who has an account.
    """
    if stored is None:
        hash_password(password)
        return False
    is_right, seconds = in_hashing_pool(_comparison(password, stored))
    if not is_right and needs_rehash(stored):
        if usual_seconds := _latest_seconds.get(settings().bcrypt_rounds):
            time.sleep(max(0, usual_seconds - seconds))
        else:
            hash_password(password)
    return is_right


def needs_rehash(stored: str) -> bool:
    return not stored.startswith(f"{SCHEME}$2b${settings().bcrypt_rounds:02}$")


def upgraded_hash(password: str, stored: str) -> str | None:
    """What should replace a hash that `password` has just matched, if anything.

    Plain bcrypt vouches for only 72 bytes. Hashing the rest would make a slip in it the password.
    """
    if not stored.startswith(SCHEME) and parse_imported_hash(stored).may_ignore_part_of(password.encode()):
        return None
    return hash_password(password) if needs_rehash(stored) else None


def normalise_hash(text: str) -> str:
    """Return an imported hash, Doorward's own or another system's, if logins can afford to check it."""
    stored = text.strip()
    # Behind its tag, Doorward's own has the form and the cost of plain bcrypt.
    untagged = stored.removeprefix(SCHEME) if stored.startswith(f"{SCHEME}$2b$") else stored
    if excess := parse_imported_hash(untagged).excess:
        raise InvalidValue(f"Checking this hash would stall the server: {excess}.")
    return stored


def _comparison(password: str, stored: str) -> Callable[[], bool]:
    if not stored.startswith(SCHEME):
        return partial(parse_imported_hash(stored).matches, password.encode())
    hashed = stored.removeprefix(SCHEME).encode()
    return partial(bcrypt.checkpw, _condense(password, hashed[:_SALT_LENGTH]), hashed)


def _condense(password: str, salt: bytes) -> bytes:
    # bcrypt reads 72 bytes and stops at a NUL. Keying by the salt makes leaked SHA-256 lists useless here.
    return base64.b64encode(hmac.digest(salt, normalise_password(password).encode(), "sha256"))
