"""An endpoint's secrets, and the headers with which Standard Webhooks signs a message."""

import base64
import hmac
import secrets
from collections.abc import Sequence

from app.core import clock
from app.core.secrets import unseal_if_readable
from app.models import WebhookEndpoint

_PREFIX = "whsec_"


def new_secret() -> str:
    return _PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def secrets_of(endpoint: WebhookEndpoint) -> list[str]:
    """Return the secrets that sign now, newest first. One that no configured key can decrypt is left out."""
    sealed = [endpoint.sealed_secret]
    expires_at = endpoint.earlier_secret_expires_at
    if endpoint.sealed_earlier_secret and expires_at and expires_at > clock.now():
        sealed.append(endpoint.sealed_earlier_secret)
    return [*filter(None, map(unseal_if_readable, sealed))]


def signature_headers(signing_secrets: Sequence[str], message_id: str, body: bytes) -> dict[str, str]:
    """Return the headers for one attempt. They hold its time, so that a receiver can refuse a replay."""
    timestamp = str(int(clock.now().timestamp()))
    content = f"{message_id}.{timestamp}.".encode() + body
    keys = (base64.b64decode(secret.removeprefix(_PREFIX)) for secret in signing_secrets)
    signatures = (base64.b64encode(hmac.digest(key, content, "sha256")).decode() for key in keys)
    return {
        "webhook-id": message_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": " ".join(f"v1,{signature}" for signature in signatures),
    }
