"""Fetching URLs that an organization's admin chose, with defences against SSRF and denial of service.

Anyone can be an admin, so a URL must use https and its host must have only public IP addresses, unless the
operator has listed the host in SSO_ALLOWED_HOSTS. The host is resolved once, and the connection goes to an IP
address that was checked, which prevents DNS rebinding. Every redirect is checked in the same way.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import NamedTuple
from urllib.parse import urljoin, urlsplit

from app.core.bounded_http import Deadline, RequestFailed, Target, open_request, read_body, resolve
from app.core.settings import settings
from app.sso.provider import ProviderError

DEADLINE_SECONDS = 5.0
MAX_REDIRECTS = 3
URL_MAX_LENGTH = 2048

_REDIRECT_STATUSES = {301, 302, 303, 307, 308}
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
    deadline = Deadline(DEADLINE_SECONDS)
    for _ in range(MAX_REDIRECTS + 1):
        target = _parse_url(url)
        ips = _resolve_allowed_ips(target, deadline)
        with (
            _as_provider_error(),
            open_request(target, ips, deadline, max_bytes=max_bytes, data=data, headers=headers) as response,
        ):
            location = response.getheader("Location")
            if response.status not in _REDIRECT_STATUSES or not location or data is not None or headers:
                return HttpReply(response.status, read_body(response, target, max_bytes))
            url = urljoin(url, location)
    raise ProviderError(f"The URL redirects more than {MAX_REDIRECTS} times.")


def require_browser_url(url: str) -> None:
    """Check the form of a URL that only the browser visits.

    We never fetch it, so there is no risk of SSRF, and its host may be on the person's private network.
    """
    _parse_url(url)


def require_fetchable_url(url: str) -> None:
    """Raise ProviderError if `fetch` would refuse this URL or its IP addresses. No connection is made."""
    _resolve_allowed_ips(_parse_url(url), Deadline(DEADLINE_SECONDS))


def is_public(ip: IPv4Address | IPv6Address) -> bool:
    """Say whether the IP address is on the public internet. IPv4 embedded in IPv6 is judged as IPv4."""
    if isinstance(ip, IPv6Address):
        if ip.ipv4_mapped or ip in _NAT64:
            return is_public(IPv4Address(ip.packed[-4:]))
        if ip not in _IPV6_UNICAST:
            return False
    return ip.is_global and not any(ip in network for network in _NOT_PUBLIC)


def _parse_url(url: str) -> Target:
    # A backslash is refused because browsers read it as a slash, and would see another host than we do.
    # Spaces and control characters are refused because they allow header injection.
    if len(url) > URL_MAX_LENGTH or re.search(r"[^!-~]|\\", url):
        raise ProviderError(
            f"A URL must be at most {URL_MAX_LENGTH:,} ASCII characters, with no space or backslash."
        )
    try:
        scheme, target = urlsplit(url).scheme, Target.of(url)
    except ValueError:
        raise ProviderError("The URL's host or port is malformed.") from None
    if scheme not in {"http", "https"} or not re.fullmatch(r"[a-z0-9._:-]{1,253}", target.host):
        raise ProviderError("The URL must start with https:// and a host name.")
    if "@" in target.authority:
        raise ProviderError("The URL must not hold a user name or password.")
    if not target.is_https and target.host not in settings().sso_allowed_hosts:
        raise ProviderError(f"The URL at {target.host} must use https. {_INTRANET_ADVICE}")
    return target


def _resolve_allowed_ips(target: Target, deadline: Deadline) -> list[str]:
    """Return the host's IP addresses. All must be public (SSRF), unless the host is in SSO_ALLOWED_HOSTS."""
    with _as_provider_error():
        ips = resolve(target, deadline)
    if target.host in settings().sso_allowed_hosts or all(map(is_public, map(ip_address, ips))):
        return ips
    raise ProviderError(f"The host {target.host} is not at a public address. {_INTRANET_ADVICE}")


@contextmanager
def _as_provider_error() -> Iterator[None]:
    try:
        yield
    except RequestFailed as failure:
        raise ProviderError(str(failure)) from None
