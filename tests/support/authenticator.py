"""A WebAuthn authenticator and its browser, in software. One instance holds one passkey."""

import json
import os
from base64 import urlsafe_b64encode
from hashlib import sha256

import cbor2
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec

from tests.support.clients import PASSWORD, data

_USER_PRESENT, _USER_VERIFIED, _HAS_CREDENTIAL = 0x01, 0x04, 0x40
# An AAGUID of zeros, which names no model of authenticator.
_AAGUID = bytes(16)


def base64url(raw):
    return urlsafe_b64encode(raw).rstrip(b"=").decode()


class Authenticator:
    """`create` and `get` take the API's options and return what `PublicKeyCredential.toJSON()` would.

    Tests can make either one misbehave, by passing `origin`, `rp_id`, `verified` or `count`.
    """

    # Set by `enrol_passkey` to the API's reply: the passkey, and any recovery codes.
    enrolled = None

    def __init__(self, site):
        self.origin = site.settings.webauthn_origins[0]
        self.credential_id = os.urandom(32)
        self.key = ec.generate_private_key(ec.SECP256R1())
        self.user_handle = None
        self.count = 0

    def public_key(self):
        """Return the key in COSE form: an elliptic-curve key (1: 2) for ES256 (3: -7) on P-256 (-1: 1)."""
        point = self.key.public_key().public_numbers()
        return {1: 2, 3: -7, -1: 1, -2: point.x.to_bytes(32), -3: point.y.to_bytes(32)}

    def create(self, options, *, origin=None, rp_id=None, public_key=None, **state):
        self.user_handle = options["user"]["id"]
        authenticator_data = (
            self._header(rp_id or options["rp"]["id"], _HAS_CREDENTIAL, **state)
            + _AAGUID
            + len(self.credential_id).to_bytes(2)
            + self.credential_id
            + cbor2.dumps(public_key or self.public_key())
        )
        attestation = cbor2.dumps({"fmt": "none", "attStmt": {}, "authData": authenticator_data})
        return self._credential(
            clientDataJSON=base64url(self._client_data("webauthn.create", options, origin)),
            attestationObject=base64url(attestation),
            transports=["internal"],
        )

    def get(self, options, *, origin=None, rp_id=None, **state):
        client_data = self._client_data("webauthn.get", options, origin)
        authenticator_data = self._header(rp_id or options["rpId"], 0, **state)
        signed = authenticator_data + sha256(client_data).digest()
        return self._credential(
            clientDataJSON=base64url(client_data),
            authenticatorData=base64url(authenticator_data),
            signature=base64url(self.key.sign(signed, ec.ECDSA(hashes.SHA256()))),
            userHandle=self.user_handle,
        )

    def _header(self, rp_id, flags, *, verified=True, count=None):
        self.count += 1
        flags |= _USER_PRESENT | (_USER_VERIFIED if verified else 0)
        count = self.count if count is None else count
        return sha256(rp_id.encode()).digest() + bytes([flags]) + count.to_bytes(4)

    def _client_data(self, kind, options, origin):
        fields = {"type": kind, "challenge": options["challenge"], "origin": origin or self.origin}
        return json.dumps(fields).encode()

    def _credential(self, **response):
        identifier = base64url(self.credential_id)
        return {"id": identifier, "rawId": identifier, "type": "public-key", "response": response}


def creation_options(client, password=PASSWORD):
    return data(client.post("/auth/passkeys/options", {"current_password": password}))


def request_options(client, **fields):
    return data(client.post("/auth/login/passkey/options", fields))


def enrol_passkey(site, client, name="Laptop", password=PASSWORD, **behaviour):
    """Enrol a new passkey and return its authenticator. The client adopts any token in the reply."""
    authenticator = Authenticator(site)
    credential = authenticator.create(creation_options(client, password), **behaviour)
    response = client.post("/auth/passkeys", {"credential": credential, "name": name})
    authenticator.enrolled = data(response)
    if "token" in response.json():
        client.adopt(response)
    return authenticator


def log_in_with_passkey(client, authenticator, mfa_token=None, **behaviour):
    fields = {"mfa_token": mfa_token} if mfa_token else {}
    credential = authenticator.get(request_options(client, **fields), **behaviour)
    return client.adopt(client.post("/auth/login/passkey", {"credential": credential, **fields}))
