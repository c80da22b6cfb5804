"""Converting the password hashes that products export in several fields into one string to store."""

import base64
import re
from typing import Any, NamedTuple

from app.core.errors import InvalidValue
from app.users.transfer.formats.records import parse_object

# Keycloak's name for each version of Argon2, and its number in a PHC string.
_ARGON2_VERSIONS = {"1.0": 16, "1.3": 19}
_FIREBASE_KEY_BYTES = 64


class FirebaseHashConfig(NamedTuple):
    """A Firebase project's parameters for its modified scrypt, which its export does not include."""

    signer_key: bytes
    salt_separator: bytes
    rounds: int
    mem_cost: int


def parse_firebase_config(text: str) -> FirebaseHashConfig:
    """Read the password hash parameters as Firebase's console shows them, or as JSON."""
    # Find each `name: value` or `name = value`, with or without quotation marks.
    parameters = dict(re.findall(r"""(\w+)["']?\s*[:=]\s*["']?([\w+/=-]+)""", text))
    try:
        key, separator = (
            _decode_base64(parameters[name]) for name in ("base64_signer_key", "base64_salt_separator")
        )
        config = FirebaseHashConfig(key, separator, int(parameters["rounds"]), int(parameters["mem_cost"]))
    except (KeyError, ValueError):
        config = None
    if config is None or len(config.signer_key) != _FIREBASE_KEY_BYTES:
        raise InvalidValue(
            "Copy the whole of the project's password hash parameters into this file: "
            "base64_signer_key, base64_salt_separator, rounds and mem_cost."
        )
    return config


def firebase_hash(digest: str, salt: str, config: FirebaseHashConfig) -> str | None:
    """Return a Firebase hash as a `$firebase-scrypt$` string, or None if it is not a whole hash.

    Firebase writes "REDACTED" in place of the hash when whoever ran the export may not see it.
    """
    try:
        # Firebase's hash is the project's signer key, encrypted by AES-CTR under a key derived from the
        # password. XOR with the signer key leaves the keystream, which is enough to check a password, so the
        # signer key need not be stored.
        keystream = bytes(a ^ b for a, b in zip(_decode_base64(digest), config.signer_key, strict=True))
        parts = (_decode_base64(salt) + config.salt_separator, keystream)
    except ValueError:
        return None
    encoded = "$".join(base64.b64encode(part).decode() for part in parts)
    return f"$firebase-scrypt$ln={config.mem_cost},r={config.rounds}${encoded}"


def keycloak_hash(credential: dict[str, Any]) -> str | None:
    """Return a password credential in the PHC string format, or None if it has no hash of a known kind."""
    try:
        secret = dict(parse_object(credential.get("secretData", "")) or ())
        # Old versions of Keycloak have the parts in the credential itself.
        data = credential | dict(parse_object(credential.get("credentialData", "")) or ())
        salted = f"{(secret or data)['salt']}${secret.get('value') or data['hashedSaltedValue']}"
        algorithm, iterations = data["algorithm"], data["hashIterations"]
        if algorithm in ("pbkdf2", "pbkdf2-sha256", "pbkdf2-sha512"):
            return f"${algorithm}$i={iterations}${salted}"
        if algorithm == "argon2":
            options = {name: values[0] for name, values in data["additionalParameters"]}
            costs = f"m={options['memory']},t={iterations},p={options['parallelism']}"
            return f"$argon2{options['type']}$v={_ARGON2_VERSIONS[options['version']]}${costs}${salted}"
    except (LookupError, TypeError, ValueError):
        return None
    return None


def auth0_hash(fields: dict[str, Any]) -> str | None:
    """Return the value of `custom_password_hash` if it is a whole hash of the password in UTF-8."""
    value = fields.get("custom_password_hash.hash.value")
    is_whole = (
        fields.get("custom_password_hash.algorithm") in ("argon2", "bcrypt", "pbkdf2")
        and fields.get("custom_password_hash.password.encoding") in (None, "utf8")
        and "custom_password_hash.salt.value" not in fields
    )
    return value if is_whole and isinstance(value, str) else None


def _decode_base64(text: str) -> bytes:
    """Decode standard or URL-safe base64, with or without its padding."""
    return base64.urlsafe_b64decode(text + "==")
