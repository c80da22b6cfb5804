"""Making an HTTP request that has one deadline, from the DNS lookup to the last byte, and a size limit.

This uses http.client because the usual clients resolve the host again for themselves, and apply their timeout
to each read, not to the whole request. It follows no redirect, and takes no proxy or netrc from the
environment. It connects to any host, so a URL that a user chose must go through `app.sso.fetching` (SSRF).
"""

import socket
import ssl
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from http.client import HTTPException, HTTPResponse, IncompleteRead
from threading import Thread
from typing import Any, NamedTuple
from urllib.parse import urlencode, urlsplit

from app.core.tls import tls_context
from app.internals.http_client import connection_over, unread_length

_MAX_HEADER_BYTES = 64 * 1024


class RequestFailed(Exception):
    """There was no usable reply. The text says why. It names the host, and quotes no path or reply."""


class Target(NamedTuple):
    is_https: bool
    host: str
    port: int
    authority: str
    path: str

    @classmethod
    def of(cls, url: str) -> "Target":
        """Split an http or https URL. Raise ValueError if its host or port is malformed."""
        parts = urlsplit(url)
        is_https = parts.scheme == "https"
        path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        return cls(
            is_https, parts.hostname or "", parts.port or (443 if is_https else 80), parts.netloc, path
        )


class Deadline:
    """The time by which a request, or several together, must have ended."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._ends_at = time.monotonic() + seconds

    def seconds_left(self) -> float:
        """Raise TimeoutError if there are none."""
        seconds = self._ends_at - time.monotonic()
        if seconds <= 0:
            raise TimeoutError
        return seconds


def resolve(target: Target, deadline: Deadline) -> list[str]:
    """Return the host's IP addresses, or raise RequestFailed."""
    lookup: Future[list[str]] = Future()

    def look_up() -> None:
        try:
            entries = socket.getaddrinfo(target.host, target.port, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError):
            entries = []
        lookup.set_result([str(entry[4][0]) for entry in entries])

    # getaddrinfo has no timeout, so it runs in a thread, which is left to finish alone if it is too slow.
    Thread(target=look_up, daemon=True).start()
    try:
        ips = lookup.result(deadline.seconds_left())
    except TimeoutError as failure:
        raise RequestFailed(_describe_failure(failure, target.host, deadline)) from None
    if not ips:
        raise RequestFailed(f"The host {target.host} was not found.")
    return ips


@contextmanager
def open_request(
    target: Target,
    ips: list[str],
    deadline: Deadline,
    *,
    max_bytes: int,
    data: Mapping[str, str] | None = None,
    headers: Mapping[str, str] | None = None,
) -> Iterator[HTTPResponse]:
    """GET the target, or POST `data` as a form, at one of `ips`. Yield the response for `read_body`.

    Raise RequestFailed if the reply is late, too large or malformed, even if that shows inside the block.
    """
    try:
        with _connect(target, ips, deadline) as connected:
            # Twice the limit leaves room for the framing of a chunked body.
            limited = _LimitedSocket(connected, deadline, 2 * max_bytes + _MAX_HEADER_BYTES)
            yield _send_request(limited, target, data, headers or {})
    except _TooLarge:
        raise RequestFailed(f"The reply from {target.host} is over {max_bytes:,} bytes.") from None
    except (OSError, HTTPException, ValueError, OverflowError) as failure:
        raise RequestFailed(_describe_failure(failure, target.host, deadline)) from None


def read_body(response: HTTPResponse, target: Target, max_bytes: int) -> bytes:
    """Return the whole body. Call this inside the block of `open_request`."""
    # http.client asks for no compression, and nothing is ever inflated here. So a decompression bomb cannot
    # get around the size limit.
    if response.getheader("Content-Encoding", "").lower() not in {"", "identity"}:
        raise RequestFailed(f"The reply from {target.host} is compressed, though we asked for it plain.")
    body = response.read(max_bytes + 1)
    if len(body) > max_bytes:
        raise _TooLarge
    if unread_length(response):
        raise IncompleteRead(body)
    return body


def _connect(target: Target, ips: list[str], deadline: Deadline) -> socket.socket:
    """Connect to one of `ips`, never to the name again, which prevents DNS rebinding."""
    connected = _connect_to_first(ips, target.port, deadline)
    if not target.is_https:
        return connected
    # wrap_socket detaches the plain socket, so this `with` closes it only if something fails before that.
    with connected:
        context = tls_context()
        connected.settimeout(deadline.seconds_left())
        return context.wrap_socket(connected, server_hostname=target.host)


def _connect_to_first(ips: list[str], port: int, deadline: Deadline) -> socket.socket:
    """Try each IP address in turn. Each but the last gets a third of the time that is left."""
    *earlier, last = ips
    for ip in earlier:
        with suppress(OSError):
            return socket.create_connection((ip, port), deadline.seconds_left() / 3)
    return socket.create_connection((last, port), deadline.seconds_left())


class _TooLarge(Exception):
    """The reply is over its size limit."""


class _LimitedSocket:
    """A socket whose reads and writes share one deadline, and whose reads share one limit on bytes."""

    def __init__(self, connected: socket.socket, deadline: Deadline, max_bytes: int) -> None:
        self._socket = connected
        self._deadline = deadline
        self._bytes_left = max_bytes

    def sendall(self, data: bytes) -> None:
        self._socket.settimeout(self._deadline.seconds_left())
        self._socket.sendall(data)

    def recv_into(self, buffer: Any) -> int:
        self._socket.settimeout(self._deadline.seconds_left())
        count = self._socket.recv_into(buffer)
        self._bytes_left -= count
        if self._bytes_left < 0:
            raise _TooLarge
        return count


def _send_request(
    limited: _LimitedSocket, target: Target, data: Mapping[str, str] | None, headers: Mapping[str, str]
) -> HTTPResponse:
    connection = connection_over(limited, target.host, target.port)
    all_headers = {"Host": target.authority, "User-Agent": "Doorward", "Accept": "*/*", **headers}
    if data is None:
        connection.request("GET", target.path, headers=all_headers)
    else:
        all_headers["Content-Type"] = "application/x-www-form-urlencoded"
        connection.request("POST", target.path, urlencode(data), all_headers)
    return connection.getresponse()


def _describe_failure(failure: Exception, host: str, deadline: Deadline) -> str:
    """Return a reason that avoids the exception's text, which may quote the request or reply."""
    if isinstance(failure, TimeoutError):
        return f"The host {host} did not answer within {deadline.seconds:g} seconds."
    if isinstance(failure, ssl.SSLCertVerificationError):
        return f"The TLS certificate of {host} is not trusted: {failure.verify_message.rstrip('.')}."
    if isinstance(failure, ssl.SSLError):
        return f"The TLS connection to {host} failed."
    if isinstance(failure, OSError):
        return f"The connection to {host} was refused or broken."
    return f"The reply from {host} is cut short or is not valid HTTP."
