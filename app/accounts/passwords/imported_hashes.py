"""Password hashes made by other systems, checked by those systems' rules on the password as typed."""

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
MAX_MEMORY = 128 * _MEBIBYTE
MAX_MEMORY_TIMES_PASSES = 640 * _MEBIBYTE
MAX_PARALLELISM = 16

# Anyone can set off a check by trying to sign in, so only a few may hold their memory at once.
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
_DJANGO_PBKDF2 = re.compile(rf"pbkdf2_(?P<name>sha1|sha256)\$(?P<rounds>{_NUMBER})\${_SALT}\${_BASE64}")
_WERKZEUG_PBKDF2 = re.compile(
    rf"pbkdf2:(?P<name>sha(?:1|224|256|384|512)):(?P<rounds>{_NUMBER})\${_SALT}\${_HEX}"
)
# passlib writes the rounds bare and "." for "+". The PHC string format names the rounds and the length.
_MODULAR_PBKDF2 = re.compile(
    rf"\$pbkdf2(?:-(?P<name>sha(?:1|224|256|384|512)))?\$(?P<phc>i=)?(?P<rounds>{_NUMBER})"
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
    matches: Callable[[bytes], bool]
    # Why a check would take too much time or memory, if it would.
    excess: str | None
    reads_at_most: int | None = None

    def may_ignore_part_of(self, password: bytes) -> bool:
        return self.reads_at_most is not None and len(password) >= self.reads_at_most


def parse_imported_hash(stored: str) -> ImportedHash:
    """Does no hashing. Its refusals never repeat the text, which may be a password."""
    for pattern, parse in (
        (_BCRYPT, _bcrypt),
        (_ARGON2, _argon2),
        (_DJANGO_PBKDF2, _pbkdf2),
        (_WERKZEUG_PBKDF2, _pbkdf2),
        (_MODULAR_PBKDF2, _modular_pbkdf2),
        (_DJANGO_SCRYPT, _scrypt),
        (_WERKZEUG_SCRYPT, _scrypt),
        (_PASSLIB_SCRYPT, _passlib_scrypt),
        (_FIREBASE_SCRYPT, _firebase_scrypt),
    ):
        if found := pattern.fullmatch(stored):
            return parse(found)
    raise InvalidValue(
        "This is not a whole bcrypt, argon2, PBKDF2 or scrypt hash in a known format. "
        "Leave it blank, and its owner can reset the password."
    )


def _bcrypt(found: re.Match[str]) -> ImportedHash:
    is_condensed = found["wrapper"] == "bcrypt_sha256$"

    def matches(password: bytes) -> bool:
        key = hashlib.sha256(password).hexdigest().encode() if is_condensed else password
        return bcrypt.checkpw(key[:BCRYPT_MAX_BYTES], found["hash"].encode())

    excess = _over("bcrypt's cost", int(found["cost"]), max(BCRYPT_MAX_COST, settings().bcrypt_rounds))
    return ImportedHash(matches, excess, None if is_condensed else BCRYPT_MAX_BYTES)


def _argon2(found: re.Match[str]) -> ImportedHash:
    costs = {cost[0]: int(cost[2:]) for cost in found["costs"].split(",")}
    if len(costs) < 3 or costs["m"] < 8 * costs["p"]:
        raise InvalidValue(_DAMAGED)
    # The library takes only this spelling, while other systems pad the base64 or reorder the costs.
    salt, digest = (
        base64.b64encode(_decode(found[part])).decode().rstrip("=") for part in ("salt", "digest")
    )
    encoded = f"{found['kind']}m={costs['m']},t={costs['t']},p={costs['p']}${salt}${digest}"

    def matches(password: bytes) -> bool:
        try:
            with _memory_hard_checks:
                return PasswordHasher().verify(encoded, password)
        except VerifyMismatchError:
            return False

    return ImportedHash(matches, _memory_excess(costs["m"] * 1024, costs["t"], costs["p"]))


def _pbkdf2(found: re.Match[str]) -> ImportedHash:
    expected = _digest(found, hashlib.new(found["name"]).digest_size)
    return _pbkdf2_hash(found["name"], int(found["rounds"]), found["salt"].encode(), expected)


def _modular_pbkdf2(found: re.Match[str]) -> ImportedHash:
    name, expected = found["name"] or "sha1", _decode(found["digest"])
    usual_length = len(expected) if found["phc"] else hashlib.new(name).digest_size
    if len(expected) != int(found["length"] or usual_length):
        raise InvalidValue(_DAMAGED)
    return _pbkdf2_hash(name, int(found["rounds"]), _decode(found["salt"]), expected)


def _pbkdf2_hash(name: str, rounds: int, salt: bytes, expected: bytes) -> ImportedHash:
    def matches(password: bytes) -> bool:
        return hmac.compare_digest(hashlib.pbkdf2_hmac(name, password, salt, rounds, len(expected)), expected)

    # Each digest-sized block of the key takes all the rounds again. Keycloak's SHA-1 keys have four.
    blocks = math.ceil(len(expected) / hashlib.new(name).digest_size)
    limit = PBKDF2_MAX_ITERATIONS * 2 // max(blocks, 2)
    return ImportedHash(matches, _over("the number of iterations", rounds, limit))


def _scrypt(found: re.Match[str]) -> ImportedHash:
    n, r, p = (int(found[cost]) for cost in "nrp")
    return _scrypt_hash(n, r, p, found["salt"].encode(), _digest(found, 64))


def _passlib_scrypt(found: re.Match[str]) -> ImportedHash:
    n, r, p = 2 ** int(found["ln"]), int(found["r"]), int(found["p"])
    return _scrypt_hash(n, r, p, _decode(found["salt"]), _digest(found, 32))


def _firebase_scrypt(found: re.Match[str]) -> ImportedHash:
    """The digest is the AES-CTR keystream under the scrypt key."""

    def keystream(key: bytes) -> bytes:
        return Cipher(algorithms.AES(key[:32]), modes.CTR(bytes(16))).encryptor().update(bytes(64))

    n, r = 2 ** int(found["ln"]), int(found["r"])
    return _scrypt_hash(n, r, 1, _decode(found["salt"]), _digest(found, 64), keystream)


def _scrypt_hash(
    n: int, r: int, p: int, salt: bytes, expected: bytes, finish: Callable[[bytes], bytes] = bytes
) -> ImportedHash:
    if n < 2 or n.bit_count() != 1 or n.bit_length() > 16 * r:
        raise InvalidValue(_DAMAGED)

    def matches(password: bytes) -> bool:
        with _memory_hard_checks:
            key = hashlib.scrypt(
                password, salt=salt, n=n, r=r, p=p, maxmem=MAX_MEMORY + _MEBIBYTE, dklen=len(expected)
            )
        return hmac.compare_digest(finish(key), expected)

    return ImportedHash(matches, _over("the block size", r, 64) or _memory_excess(128 * n * r, p, p))


def _digest(found: re.Match[str], size: int) -> bytes:
    if digits := found.groupdict().get("hex"):
        if len(digits) == 2 * size:
            return bytes.fromhex(digits)
    elif len(decoded := _decode(found["base64"])) == size:
        return decoded
    raise InvalidValue(_DAMAGED)


def _decode(text: str) -> bytes:
    try:
        return base64.b64decode(text.replace(".", "+") + "==")
    except ValueError:
        raise InvalidValue(_DAMAGED) from None


def _memory_excess(memory: int, passes: int, parallelism: int) -> str | None:
    # Each pass has a cost of its own, however little memory it covers.
    work = max(memory, _MEBIBYTE) * passes
    return (
        _over("the memory in KiB", memory // 1024, MAX_MEMORY // 1024)
        or _over("the memory in KiB times the passes", work // 1024, MAX_MEMORY_TIMES_PASSES // 1024)
        or _over("the parallelism", parallelism, MAX_PARALLELISM)
    )


def _over(what: str, value: int, limit: int) -> str | None:
    return f"{what} is {value:,}, and the limit is {limit:,}" if value > limit else None
