"""Fetching URLs that an organization's admin chose, with defences against SSRF and denial of service.

Anyone can be an admin, so a URL must use https and its host must have only public IP addresses, unless the
operator has listed the host in SSO_ALLOWED_HOSTS. The host is resolved once, and the connection goes to an IP
address that was checked, which prevents DNS rebinding. Every redirect is checked in the same way.

This uses http.client because the usual clients resolve the host again for themselves, and apply their timeout
to each read, not to the whole request. It also takes no proxy or netrc from the environment.
"""

import re
import socket
import ssl
import time
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import suppress
from http.client import HTTPException, HTTPResponse, IncompleteRead
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from threading import Thread
from typing import Any, NamedTuple
from urllib.parse import urlencode, urljoin, urlsplit

from app.core.settings import settings
from app.internals.http_client import connection_over, unread_length
from app.sso.provider import ProviderError

DEADLINE_SECONDS = 5.0
MAX_REDIRECTS = 3
URL_MAX_LENGTH = 2048

_REDIRECT_STATUSES = {301, 302, 303, 307, 308}
_MAX_HEADER_BYTES = 64 * 1024
_NAT64 = ip_network("64:ff9b::/96")
_IPV6_UNICAST = ip_network("2000::/3")
# Networks that are not public, though `is_global` says that they are on some or all versions of Python.
_NOT_PUBLIC = (
    ip_network("168.63.129.16/32"),  # Azure's host agent
    ip_network("192.0.0.0/24"),  # protocol assignments
    ip_network("192.88.99.0/24"),  # 6to4 relays
    ip_network("224.0.0.0/4"),  # multicast
    ip_network("2001::/23"),  # Teredo and other protocol assignments
    ip_network("2002::/16"),  # 6to4
    ip_network("3fff::/20"),  # documentation
)
_INTRANET_ADVICE = "For a provider on an intranet, the operator can add its host to SSO_ALLOWED_HOSTS."


class HttpReply(NamedTuple):
    status: int
    body: bytes


class _ParsedUrl(NamedTuple):
    is_https: bool
    host: str
    port: int
    authority: str
    path: str


def fetch(
    url: str,
    *,
    max_bytes: int,
    data: Mapping[str, str] | None = None,
    headers: Mapping[str, str] | None = None,
) -> HttpReply:
    """GET the URL, or POST `data` as a form. Return the reply, whatever its status.

    Raise ProviderError if the URL is not allowed, or the reply is late, too large or malformed. A request
    with `data` or `headers` follows no redirect, because they may hold secrets.
    """
    deadline = time.monotonic() + DEADLINE_SECONDS
    for _ in range(MAX_REDIRECTS + 1):
        target = _parse_url(url)
        try:
            with _connect(target, deadline) as connected:
                # Twice the limit leaves room for the framing of a chunked body.
                limited = _LimitedSocket(connected, deadline, 2 * max_bytes + _MAX_HEADER_BYTES)
                response = _send_request(limited, target, data, headers or {})
                location = response.getheader("Location")
                if response.status not in _REDIRECT_STATUSES or not location or data is not None or headers:
                    return HttpReply(response.status, _read_body(response, target, max_bytes))
            url = urljoin(url, location)
        except _TooLarge:
            raise ProviderError(f"The reply from {target.host} is over {max_bytes:,} bytes.") from None
        except (OSError, HTTPException, ValueError, OverflowError) as failure:
            raise ProviderError(_describe_failure(failure, target.host)) from None
    raise ProviderError(f"The URL redirects more than {MAX_REDIRECTS} times.")


def require_browser_url(url: str) -> None:
    """Check the form of a URL that only the browser visits.

    We never fetch it, so there is no risk of SSRF, and its host may be on the person's private network.
    """
    _parse_url(url)


def require_fetchable_url(url: str) -> None:
    """Raise ProviderError if `fetch` would refuse this URL or its IP addresses. No connection is made."""
    _resolve_allowed_ips(_parse_url(url), time.monotonic() + DEADLINE_SECONDS)


def is_public(ip: IPv4Address | IPv6Address) -> bool:
    """Say whether the IP address is on the public internet. IPv4 embedded in IPv6 is judged as IPv4."""
    if isinstance(ip, IPv6Address):
        if ip.ipv4_mapped or ip in _NAT64:
            return is_public(IPv4Address(ip.packed[-4:]))
        if ip not in _IPV6_UNICAST:
            return False
    return ip.is_global and not any(ip in network for network in _NOT_PUBLIC)


def _parse_url(url: str) -> _ParsedUrl:
    # A backslash is refused because browsers read it as a slash, and would see another host than we do.
    # Spaces and control characters are refused because they allow header injection.
    if len(url) > URL_MAX_LENGTH or re.search(r"[^!-~]|\\", url):
        raise ProviderError(
            f"A URL must be at most {URL_MAX_LENGTH:,} ASCII characters, with no space or backslash."
        )
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port
    except ValueError:
        raise ProviderError("The URL's host or port is malformed.") from None
    if parts.scheme not in {"http", "https"} or not re.fullmatch(r"[a-z0-9._:-]{1,253}", host):
        raise ProviderError("The URL must start with https:// and a host name.")
    if "@" in parts.netloc:
        raise ProviderError("The URL must not hold a user name or password.")
    is_https = parts.scheme == "https"
    if not is_https and host not in settings().sso_allowed_hosts:
        raise ProviderError(f"The URL at {host} must use https. {_INTRANET_ADVICE}")
    path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
    return _ParsedUrl(is_https, host, port or (443 if is_https else 80), parts.netloc, path)


def _resolve_allowed_ips(target: _ParsedUrl, deadline: float) -> list[str]:
    """Return the host's IP addresses. All must be public (SSRF), unless the host is in SSO_ALLOWED_HOSTS."""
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
        ips = lookup.result(_seconds_left(deadline))
    except TimeoutError as failure:
        raise ProviderError(_describe_failure(failure, target.host)) from None
    if not ips:
        raise ProviderError(f"The host {target.host} was not found.")
    if target.host in settings().sso_allowed_hosts or all(map(is_public, map(ip_address, ips))):
        return ips
    raise ProviderError(f"The host {target.host} is not at a public address. {_INTRANET_ADVICE}")


def _connect(target: _ParsedUrl, deadline: float) -> socket.socket:
    """Connect to an IP address that was checked, never to the name again, which prevents DNS rebinding."""
    connected = _connect_to_first(_resolve_allowed_ips(target, deadline), target.port, deadline)
    if not target.is_https:
        return connected
    # wrap_socket detaches the plain socket, so this `with` closes it only if something fails before that.
    with connected:
        context = ssl.create_default_context()
        connected.settimeout(_seconds_left(deadline))
        return context.wrap_socket(connected, server_hostname=target.host)


def _connect_to_first(ips: list[str], port: int, deadline: float) -> socket.socket:
    """Try each IP address in turn. Each but the last gets a third of the time that is left."""
    *earlier, last = ips
    for ip in earlier:
        with suppress(OSError):
            return socket.create_connection((ip, port), _seconds_left(deadline) / 3)
    return socket.create_connection((last, port), _seconds_left(deadline))


def _seconds_left(deadline: float) -> float:
    """Return the time until the deadline. Raise TimeoutError if it has passed."""
    seconds = deadline - time.monotonic()
    if seconds <= 0:
        raise TimeoutError
    return seconds


class _TooLarge(Exception):
    """The reply is over its size limit."""


class _LimitedSocket:
    """A socket whose reads and writes share one deadline, and whose reads share one limit on bytes."""

    def __init__(self, connected: socket.socket, deadline: float, max_bytes: int) -> None:
        self._socket = connected
        self._deadline = deadline
        self._bytes_left = max_bytes

    def sendall(self, data: bytes) -> None:
        self._socket.settimeout(_seconds_left(self._deadline))
        self._socket.sendall(data)

    def recv_into(self, buffer: Any) -> int:
        self._socket.settimeout(_seconds_left(self._deadline))
        count = self._socket.recv_into(buffer)
        self._bytes_left -= count
        if self._bytes_left < 0:
            raise _TooLarge
        return count


def _send_request(
    limited: _LimitedSocket, target: _ParsedUrl, data: Mapping[str, str] | None, headers: Mapping[str, str]
) -> HTTPResponse:
    connection = connection_over(limited, target.host, target.port)
    all_headers = {"Host": target.authority, "User-Agent": "Doorward", "Accept": "*/*", **headers}
    if data is None:
        connection.request("GET", target.path, headers=all_headers)
    else:
        all_headers["Content-Type"] = "application/x-www-form-urlencoded"
        connection.request("POST", target.path, urlencode(data), all_headers)
    return connection.getresponse()


def _read_body(response: HTTPResponse, target: _ParsedUrl, max_bytes: int) -> bytes:
    # http.client asks for no compression, and nothing is ever inflated here. So a decompression bomb cannot
    # get around the size limit.
    if response.getheader("Content-Encoding", "").lower() not in {"", "identity"}:
        raise ProviderError(f"The reply from {target.host} is compressed, though we asked for it plain.")
    body = response.read(max_bytes + 1)
    if len(body) > max_bytes:
        raise _TooLarge
    if unread_length(response):
        raise IncompleteRead(body)
    return body


def _describe_failure(failure: Exception, host: str) -> str:
    """Return a reason for the admin. It avoids the exception's text, which may quote the request or reply."""
    if isinstance(failure, TimeoutError):
        return f"The host {host} did not answer within {DEADLINE_SECONDS:g} seconds."
    if isinstance(failure, ssl.SSLCertVerificationError):
        return f"The TLS certificate of {host} is not trusted: {failure.verify_message.rstrip('.')}."
    if isinstance(failure, ssl.SSLError):
        return f"The TLS connection to {host} failed."
    if isinstance(failure, OSError):
        return f"The connection to {host} was refused or broken."
    return f"The reply from {host} is cut short or is not valid HTTP."
