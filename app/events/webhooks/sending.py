"""Posting signed messages to one endpoint, over one connection.

Only the operator adds endpoints, so unlike an identity provider's URL these may be on a private network.
http.client follows no redirect, and takes no proxy from the environment.
"""

import json
import re
import socket
import ssl
from collections.abc import Mapping
from contextlib import suppress
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from urllib.parse import urlsplit

from app.core.errors import InvalidValue
from app.core.tls import tls_context
from app.events.webhooks.signing import secrets_of, signature_headers
from app.models import WebhookEndpoint
from config import VERSION

TIMEOUT_SECONDS = 15.0
URL_MAX_LENGTH = 2048
# A reply's body is read only so that the connection can be used again.
_MAX_REPLY_BYTES = 64 * 1024
_UNAVAILABLE_STATUSES = {429, 502, 503, 504}
_HEADERS = {"Content-Type": "application/json", "User-Agent": f"Doorward/{VERSION}"}


class NotDelivered(Exception):
    """The endpoint did not accept a message. The text says why, and quotes no URL or reply."""


class EndpointUnavailable(NotDelivered):
    """The endpoint is down or overloaded, so it would not accept any other message now."""

    def __init__(self, reason: str, retry_after: int = 0) -> None:
        super().__init__(reason)
        self.retry_after = retry_after


def normalise_url(text: str) -> str:
    """Return an endpoint's URL, or raise `InvalidValue` if nothing could be posted to it."""
    url = text.strip()
    if len(url) > URL_MAX_LENGTH or re.search(r"[^!-~]", url):
        raise InvalidValue(f"A URL must be at most {URL_MAX_LENGTH:,} ASCII characters, with no space.")
    try:
        parts = urlsplit(url)
        # Each of these raises a ValueError if its part is malformed.
        is_whole = parts.port != 0 and (parts.hostname or "").encode("idna")
    except ValueError:
        raise InvalidValue("The URL's host or port is malformed.") from None
    if parts.scheme not in {"http", "https"} or not is_whole:
        raise InvalidValue("The URL must start with https:// or http://, and a host.")
    if "@" in parts.netloc:
        raise InvalidValue("The URL must not hold a user name or password. Check the signature instead.")
    return url


class Sender:
    """A connection to an endpoint, which opens when it is needed. The caller must close it."""

    def __init__(self, endpoint: WebhookEndpoint) -> None:
        parts = urlsplit(endpoint.url)
        host = parts.hostname or ""
        self._path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        self._secrets = secrets_of(endpoint)
        self._connection = (
            HTTPSConnection(host, parts.port or 443, timeout=TIMEOUT_SECONDS, context=tls_context())
            if parts.scheme == "https"
            else HTTPConnection(host, parts.port or 80, timeout=TIMEOUT_SECONDS)
        )

    def send(self, event: Mapping[str, object]) -> None:
        """Post an event, or raise `NotDelivered`. Any status from 200 to 299 counts as delivered."""
        if not self._secrets:
            raise EndpointUnavailable(
                "Its secret was sealed with a key that is no longer configured. Rotate it."
            )
        body = json.dumps(event, separators=(",", ":")).encode()
        headers = _HEADERS | signature_headers(self._secrets, str(event["id"]), body)
        try:
            reply = self._post(body, headers)
        except (OSError, HTTPException, ValueError) as failure:
            self.close()
            raise EndpointUnavailable(_describe_failure(failure)) from None
        self._discard_body(reply)
        if not 200 <= reply.status < 300:
            raise _failure_of(reply)

    def close(self) -> None:
        self._connection.close()

    def _post(self, body: bytes, headers: Mapping[str, str]) -> HTTPResponse:
        if self._connection.sock is not None:
            # A server may close a connection after any reply, without having said so.
            with suppress(ConnectionError, ssl.SSLEOFError):
                self._connection.request("POST", self._path, body, headers)
                return self._connection.getresponse()
            self.close()
        self._connection.request("POST", self._path, body, headers)
        return self._connection.getresponse()

    def _discard_body(self, reply: HTTPResponse) -> None:
        with reply:
            if not reply.will_close:
                with suppress(OSError, HTTPException, ValueError):
                    reply.read(_MAX_REPLY_BYTES)
            if not reply.isclosed():
                self.close()


def _failure_of(reply: HTTPResponse) -> NotDelivered:
    reason = f"It answered {reply.status}."
    if reply.status in _UNAVAILABLE_STATUSES:
        seconds = re.fullmatch(r"[0-9]{1,6}", reply.getheader("Retry-After", ""))
        return EndpointUnavailable(reason, int(seconds[0]) if seconds else 0)
    is_redirect = 300 <= reply.status < 400
    return NotDelivered(
        f"{reason} Redirects are not followed: give the final URL." if is_redirect else reason
    )


def _describe_failure(failure: Exception) -> str:
    match failure:
        case TimeoutError():
            return f"It did not answer within {TIMEOUT_SECONDS:g} seconds."
        case socket.gaierror():
            return "Its host was not found."
        case ssl.SSLCertVerificationError():
            return f"Its TLS certificate is not trusted: {failure.verify_message.rstrip('.')}."
        case ssl.SSLError():
            return "The TLS connection failed."
        case OSError():
            return "The connection was refused or broken."
    return "Its reply is not valid HTTP."
