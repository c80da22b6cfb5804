"""WebAuthn's two ceremonies, registration and authentication, through the `webauthn` library.

For each, one function builds the options for the browser and another verifies the credential that it returns.
Nothing is stored here: `passkeys` issues each challenge as a one-time token, and consumes it.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from app.core.errors import InvalidValue
from app.core.lazy import LazyModule
from app.core.settings import settings
from app.core.validation.text import full_name
from app.models import Passkey, User

if TYPE_CHECKING:
    import webauthn
    from webauthn import helpers
    from webauthn.helpers import structs
else:
    webauthn, helpers, structs = map(LazyModule, ("webauthn", "webauthn.helpers", "webauthn.helpers.structs"))

TIMEOUT_MS = 300_000
CREDENTIAL_ID_MAX_BYTES = 1023

_NOT_VERIFIED = "The passkey could not be verified. It must be for this site, and must verify its user."

# The result of `PublicKeyCredential.toJSON()` in the browser.
Credential = dict[str, Any]


def creation_options(
    challenge: str, user: User, user_handle: str, existing: Sequence[Passkey]
) -> dict[str, Any]:
    """Return the options for `navigator.credentials.create()`, which exclude the `existing` passkeys."""
    options = webauthn.generate_registration_options(
        rp_id=settings().webauthn_rp_id,
        rp_name=settings().service_name,
        user_id=bytes.fromhex(user_handle),
        user_name=user.email,
        user_display_name=full_name(user.first_name, user.last_name),
        challenge=helpers.base64url_to_bytes(challenge),
        timeout=TIMEOUT_MS,
        exclude_credentials=_descriptors(existing),
        authenticator_selection=structs.AuthenticatorSelectionCriteria(
            resident_key=structs.ResidentKeyRequirement.REQUIRED,
            user_verification=structs.UserVerificationRequirement.REQUIRED,
        ),
    )
    return helpers.options_to_json_dict(options)


def request_options(challenge: str, allowed: Sequence[Passkey]) -> dict[str, Any]:
    """Return the options for `navigator.credentials.get()`. If `allowed` is empty, any passkey may answer."""
    options = webauthn.generate_authentication_options(
        rp_id=settings().webauthn_rp_id,
        challenge=helpers.base64url_to_bytes(challenge),
        timeout=TIMEOUT_MS,
        allow_credentials=_descriptors(allowed),
        user_verification=structs.UserVerificationRequirement.REQUIRED,
    )
    return helpers.options_to_json_dict(options)


def read_challenge_and_id(credential: Credential) -> tuple[str, bytes]:
    """Return the challenge and credential id that a credential claims. Neither has been verified."""
    with _reraise_as_invalid("This is not a WebAuthn credential in its JSON form."):
        client_data = helpers.parse_client_data_json(
            helpers.base64url_to_bytes(credential["response"]["clientDataJSON"])
        )
        credential_id = helpers.base64url_to_bytes(credential["rawId"])
        return helpers.bytes_to_base64url(client_data.challenge), credential_id


def verify_creation(credential: Credential, challenge: str) -> Passkey:
    """Verify a newly created credential and return it as an unsaved `Passkey`, or raise `InvalidValue`."""
    with _reraise_as_invalid(_NOT_VERIFIED):
        parsed = helpers.parse_registration_credential_json(credential)
        verified = webauthn.verify_registration_response(credential=parsed, **_expected_values(challenge))
        # Check that the public key can be decoded. One that cannot would count as the account's second factor
        # but never pass, and so lock the user out.
        helpers.decoded_public_key_to_cryptography(
            helpers.decode_credential_public_key(verified.credential_public_key)
        )
    if len(verified.credential_id) > CREDENTIAL_ID_MAX_BYTES:
        raise InvalidValue(_NOT_VERIFIED)
    return Passkey(
        credential_id=verified.credential_id,
        public_key=verified.credential_public_key,
        sign_count=verified.sign_count,
        transports=sorted({transport.value for transport in parsed.response.transports or ()}),
    )


def verify_assertion(credential: Credential, challenge: str, passkey: Passkey) -> int:
    """Verify the passkey's signature of the challenge and return its new sign count, or raise `InvalidValue`.

    The caller must store the count. One that fails to rise is refused, as the sign of a cloned authenticator,
    unless the passkey always reports zero.
    """
    with _reraise_as_invalid(_NOT_VERIFIED):
        parsed = helpers.parse_authentication_credential_json(credential)
        verified = webauthn.verify_authentication_response(
            credential=parsed,
            credential_public_key=passkey.public_key,
            credential_current_sign_count=passkey.sign_count,
            **_expected_values(challenge),
        )
    if parsed.response.user_handle and parsed.response.user_handle.hex() != passkey.user_handle:
        raise InvalidValue(_NOT_VERIFIED)
    return verified.new_sign_count


def _expected_values(challenge: str) -> dict[str, Any]:
    """Return what both ceremonies check. The challenge stops replay; the origin and RP ID stop phishing."""
    return {
        "expected_challenge": helpers.base64url_to_bytes(challenge),
        "expected_rp_id": settings().webauthn_rp_id,
        "expected_origin": list(settings().webauthn_origins),
        "require_user_verification": True,
    }


def _descriptors(passkeys: Sequence[Passkey]) -> "list[structs.PublicKeyCredentialDescriptor]":
    return [
        structs.PublicKeyCredentialDescriptor(
            id=passkey.credential_id, transports=[*map(structs.AuthenticatorTransport, passkey.transports)]
        )
        for passkey in passkeys
    ]


@contextmanager
def _reraise_as_invalid(message: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # On malformed input, the library and the CBOR and ASN.1 parsers under it raise many kinds of error.
        raise InvalidValue(message) from error
