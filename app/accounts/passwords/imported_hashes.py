"""Parsing and checking password hashes imported from other systems: bcrypt, argon2, PBKDF2 and scrypt.

Each is checked by the rules of the system that made it, against the password as typed, with no Unicode
normalisation. Anyone can trigger a check by trying to sign in, so the limits on cost here prevent denial of
service. Digests are compared in constant time, against timing attacks.
"""

import base64
import hashlib
import hmac
import math
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass

import bcrypt
from argon2 import PasswordHasher
from argon2.exceptions import VerifyMismatchError
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from app.core.errors import InvalidValue
from app.core.settings import settings

BCRYPT_MAX_BYTES = 72
BCRYPT_MAX_COST = 14
PBKDF2_MAX_ITERATIONS = 3_000_000
_MEBIBYTE = 2**20
MAX_MEMORY_BYTES = 128 * _MEBIBYTE
MAX_MEMORY_TIMES_PASSES = 640 * _MEBIBYTE
MAX_PARALLELISM = 16

# An argon2 or scrypt check can take up to MAX_MEMORY_BYTES, so only two may run at once in a process.
_memory_hard_checks = threading.BoundedSemaphore(2)

_DAMAGED = "This hash is cut off or damaged."
_NUMBER = "[1-9][0-9]{0,11}"
_SALT = r"(?P<salt>[^$\s]{1,128})"
_ENCODED_SALT = "(?P<salt>[A-Za-z0-9+./]{2,172})={0,2}"
_HEX = "(?P<hex>[0-9a-f]+)"
_BASE64 = "(?P<base64>[A-Za-z0-9+/]+={0,2})"
_BCRYPT = re.compile(
    r"(?P<wrapper>bcrypt\$|bcrypt_sha256\$)?"
    r"(?P<hash>\$2[aby]\$(?P<cost>0[4-9]|[1-3][0-9])\$[./A-Za-z0-9]{21}[.Oeu][./A-Za-z0-9]{31})"
)
_ARGON2 = re.compile(
    r"(?:argon2)?(?P<kind>\$argon2(?:id|i|d)\$(?:v=(?:16|19)\$)?)"
    rf"(?P<costs>[mtp]={_NUMBER}(?:,[mtp]={_NUMBER}){{2}})"
    r"\$(?P<salt>[A-Za-z0-9+/]{11,172})={0,2}\$(?P<digest>[A-Za-z0-9+/]{16,172})={0,2}"
)
_DJANGO_PBKDF2 = re.compile(rf"pbkdf2_(?P<algorithm>sha1|sha256)\$(?P<rounds>{_NUMBER})\${_SALT}\${_BASE64}")
_WERKZEUG_PBKDF2 = re.compile(
    rf"pbkdf2:(?P<algorithm>sha(?:1|224|256|384|512)):(?P<rounds>{_NUMBER})\${_SALT}\${_HEX}"
)
# This matches two formats. passlib gives the rounds as a bare number, and has "." for "+" in its base64. The
# PHC string format gives them as "i=", and may give the key's length as "l=".
_MODULAR_PBKDF2 = re.compile(
    rf"\$pbkdf2(?:-(?P<algorithm>sha(?:1|224|256|384|512)))?\$(?P<phc>i=)?(?P<rounds>{_NUMBER})"
    rf"(?:,l=(?P<length>{_NUMBER}))?\${_ENCODED_SALT}\$(?P<digest>[A-Za-z0-9+./]{{22,86}})={{0,2}}"
)
_DJANGO_SCRYPT = re.compile(
    rf"scrypt\$(?P<n>{_NUMBER})\${_SALT}\$(?P<r>{_NUMBER})\$(?P<p>{_NUMBER})\${_BASE64}"
)
_WERKZEUG_SCRYPT = re.compile(rf"scrypt:(?P<n>{_NUMBER}):(?P<r>{_NUMBER}):(?P<p>{_NUMBER})\${_SALT}\${_HEX}")
_PASSLIB_SCRYPT = re.compile(
    rf"\$scrypt\$ln=(?P<ln>[1-9][0-9]?),r=(?P<r>{_NUMBER}),p=(?P<p>{_NUMBER})\${_ENCODED_SALT}\${_BASE64}"
)
# Firebase has no text form for its hashes, so the importer writes this one.
_FIREBASE_SCRYPT = re.compile(
    rf"\$firebase-scrypt\$ln=(?P<ln>[1-9][0-9]?),r=(?P<r>{_NUMBER})\${_ENCODED_SALT}\${_BASE64}"
)


@dataclass(frozen=True)
class ImportedHash:
    """A parsed hash, ready to check passwords against."""

    # Does the slow work of checking a password.
    matches: Callable[[bytes], bool]
    # Which limit on time or memory a check would exceed, or None if it is within them all.
    why_too_costly: str | None
    # Set if the algorithm ignores the rest of a longer password, as plain bcrypt does.
    max_password_bytes: int | None = None

    def may_ignore_part_of(self, password: bytes) -> bool:
        return self.max_password_bytes is not None and len(password) >= self.max_password_bytes


def parse_imported_hash(stored: str) -> ImportedHash:
    """Parse a hash without doing any hashing, or raise `InvalidValue` if it is damaged or of no known format.

    The error never quotes the text, which may be a plain password that was put in the wrong column.
    """
    for pattern, parse in (
        (_BCRYPT, _parse_bcrypt),
        (_ARGON2, _parse_argon2),
        (_DJANGO_PBKDF2, _parse_pbkdf2),
        (_WERKZEUG_PBKDF2, _parse_pbkdf2),
        (_MODULAR_PBKDF2, _parse_modular_pbkdf2),
        (_DJANGO_SCRYPT, _parse_scrypt),
        (_WERKZEUG_SCRYPT, _parse_scrypt),
        (_PASSLIB_SCRYPT, _parse_passlib_scrypt),
        (_FIREBASE_SCRYPT, _parse_firebase_scrypt),
    ):
        if match := pattern.fullmatch(stored):
            return parse(match)
    raise InvalidValue(
        "This is not a whole bcrypt, argon2, PBKDF2 or scrypt hash in a known format. "
        "Leave it blank, and its owner can reset the password."
    )


def _parse_bcrypt(match: re.Match[str]) -> ImportedHash:
    is_prehashed = match["wrapper"] == "bcrypt_sha256$"

    def matches(password: bytes) -> bool:
        key = hashlib.sha256(password).hexdigest().encode() if is_prehashed else password
        return bcrypt.checkpw(key[:BCRYPT_MAX_BYTES], match["hash"].encode())

    why_too_costly = _describe_excess(
        "bcrypt's cost", int(match["cost"]), max(BCRYPT_MAX_COST, settings().bcrypt_rounds)
    )
    return ImportedHash(matches, why_too_costly, None if is_prehashed else BCRYPT_MAX_BYTES)


def _parse_argon2(match: re.Match[str]) -> ImportedHash:
    costs = {cost[0]: int(cost[2:]) for cost in match["costs"].split(",")}
    if len(costs) < 3 or costs["m"] < 8 * costs["p"]:
        raise InvalidValue(_DAMAGED)
    # Rebuild the hash in the only form that argon2-cffi takes. Other systems pad the base64 or reorder the
    # costs.
    salt, digest = (
        base64.b64encode(_decode_base64(match[part])).decode().rstrip("=") for part in ("salt", "digest")
    )
    encoded = f"{match['kind']}m={costs['m']},t={costs['t']},p={costs['p']}${salt}${digest}"

    def matches(password: bytes) -> bool:
        try:
            with _memory_hard_checks:
                return PasswordHasher().verify(encoded, password)
        except VerifyMismatchError:
            return False

    return ImportedHash(matches, _describe_memory_excess(costs["m"] * 1024, costs["t"], costs["p"]))


def _parse_pbkdf2(match: re.Match[str]) -> ImportedHash:
    expected = _decode_digest(match, hashlib.new(match["algorithm"]).digest_size)
    return _pbkdf2_hash(match["algorithm"], int(match["rounds"]), match["salt"].encode(), expected)


def _parse_modular_pbkdf2(match: re.Match[str]) -> ImportedHash:
    algorithm, expected = match["algorithm"] or "sha1", _decode_base64(match["digest"])
    usual_length = len(expected) if match["phc"] else hashlib.new(algorithm).digest_size
    if len(expected) != int(match["length"] or usual_length):
        raise InvalidValue(_DAMAGED)
    return _pbkdf2_hash(algorithm, int(match["rounds"]), _decode_base64(match["salt"]), expected)


def _pbkdf2_hash(algorithm: str, rounds: int, salt: bytes, expected: bytes) -> ImportedHash:
    def matches(password: bytes) -> bool:
        return hmac.compare_digest(
            hashlib.pbkdf2_hmac(algorithm, password, salt, rounds, len(expected)), expected
        )

    # PBKDF2 runs all its rounds once for each digest-sized block of the key, so a key of more than two blocks
    # gets a lower limit. Keycloak's SHA-1 keys have four.
    blocks = math.ceil(len(expected) / hashlib.new(algorithm).digest_size)
    limit = PBKDF2_MAX_ITERATIONS * 2 // max(blocks, 2)
    return ImportedHash(matches, _describe_excess("the number of iterations", rounds, limit))


def _parse_scrypt(match: re.Match[str]) -> ImportedHash:
    n, r, p = (int(match[cost]) for cost in "nrp")
    return _scrypt_hash(n, r, p, match["salt"].encode(), _decode_digest(match, 64))


def _parse_passlib_scrypt(match: re.Match[str]) -> ImportedHash:
    n, r, p = 2 ** int(match["ln"]), int(match["r"]), int(match["p"])
    return _scrypt_hash(n, r, p, _decode_base64(match["salt"]), _decode_digest(match, 32))


def _parse_firebase_scrypt(match: re.Match[str]) -> ImportedHash:
    """Parse Firebase's modified scrypt, whose stored digest is the AES-CTR keystream under the scrypt key."""

    def keystream(key: bytes) -> bytes:
        return Cipher(algorithms.AES(key[:32]), modes.CTR(bytes(16))).encryptor().update(bytes(64))

    n, r = 2 ** int(match["ln"]), int(match["r"])
    return _scrypt_hash(n, r, 1, _decode_base64(match["salt"]), _decode_digest(match, 64), keystream)


def _scrypt_hash(
    n: int, r: int, p: int, salt: bytes, expected: bytes, finish: Callable[[bytes], bytes] = bytes
) -> ImportedHash:
    """Build a scrypt check. `finish` turns the derived key into what is compared with `expected`."""
    # RFC 7914 requires that n is a power of two, above 1 and below 2 ** (16 * r).
    if n < 2 or n.bit_count() != 1 or n.bit_length() > 16 * r:
        raise InvalidValue(_DAMAGED)

    def matches(password: bytes) -> bool:
        with _memory_hard_checks:
            key = hashlib.scrypt(
                password, salt=salt, n=n, r=r, p=p, maxmem=MAX_MEMORY_BYTES + _MEBIBYTE, dklen=len(expected)
            )
        return hmac.compare_digest(finish(key), expected)

    return ImportedHash(
        matches, _describe_excess("the block size", r, 64) or _describe_memory_excess(128 * n * r, p, p)
    )


def _decode_digest(match: re.Match[str], size: int) -> bytes:
    """Decode the matched digest from hex or base64, and require that it has `size` bytes."""
    if digits := match.groupdict().get("hex"):
        if len(digits) == 2 * size:
            return bytes.fromhex(digits)
    elif len(decoded := _decode_base64(match["base64"])) == size:
        return decoded
    raise InvalidValue(_DAMAGED)


def _decode_base64(text: str) -> bytes:
    try:
        return base64.b64decode(text.replace(".", "+") + "==")
    except ValueError:
        raise InvalidValue(_DAMAGED) from None


def _describe_memory_excess(memory: int, passes: int, parallelism: int) -> str | None:
    """Describe the first limit that an argon2 or scrypt hash exceeds, if any. `memory` is in bytes."""
    # Count at least 1 MiB for each pass, since a pass takes time however little memory it covers.
    work = max(memory, _MEBIBYTE) * passes
    return (
        _describe_excess("the memory in KiB", memory // 1024, MAX_MEMORY_BYTES // 1024)
        or _describe_excess(
            "the memory in KiB times the passes", work // 1024, MAX_MEMORY_TIMES_PASSES // 1024
        )
        or _describe_excess("the parallelism", parallelism, MAX_PARALLELISM)
    )


def _describe_excess(what: str, value: int, limit: int) -> str | None:
    return f"{what} is {value:,}, and the limit is {limit:,}" if value > limit else None
