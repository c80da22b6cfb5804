"""WSGI middleware for running behind a reverse proxy.

It takes the `/api` prefix off, turns any request for `/auth/verify` or `/forward` into a GET or HEAD with no
body, and finds the client's IP address and scheme from the X-Forwarded headers of trusted proxies.
"""

import re
from collections.abc import Iterable
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from app.auth.guards import IS_PROXIED_KEY

IpAddress = IPv4Address | IPv6Address

# Load balancers write `1.2.3.4:5678` and `[2001:db8::1]:443` as well as IP addresses with no port.
_WITH_PORT = re.compile(r"\[(.+)\](?::\d+)?|([0-9.]+):\d+")
_LOOPBACK = IPv4Address("127.0.0.1")


class ProxyMiddleware:
    def __init__(self, application: WSGIApplication, proxies: Iterable[IPv4Network | IPv6Network]) -> None:
        self._application = application
        self._proxies = tuple(proxies)
        self._resolve_cached = lru_cache(1024)(self._resolve)

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if environ.get("PATH_INFO", "").startswith("/api/auth/"):
            environ["SCRIPT_NAME"] = environ.get("SCRIPT_NAME", "") + "/api"
            environ["PATH_INFO"] = environ["PATH_INFO"].removeprefix("/api")
        # In a forward-auth subrequest, some proxies pass on the original method, body and headers.
        if is_proxy_check(path := environ.get("PATH_INFO", "")):
            environ["CONTENT_LENGTH"] = "0"
            # With `Connection: Upgrade`, Werkzeug would look for a WebSocket route, and answer 400.
            environ.pop("HTTP_CONNECTION", None)
            # Caddy passes on the visitor's query too, which must have no say in the answer.
            if path.startswith("/forward"):
                environ["QUERY_STRING"] = ""
            if environ["REQUEST_METHOD"] != "HEAD":
                environ["REQUEST_METHOD"] = "GET"

        # The client controls this header's length, so bound the work and the cache's keys. No real chain of
        # proxies is longer than this, and the nearest hops are at the end.
        forwarded_for = environ.get("HTTP_X_FORWARDED_FOR", "")[-1024:]
        peer_ip = environ.get("REMOTE_ADDR", "")
        environ["REMOTE_ADDR"], is_proxied = self._resolve_cached(peer_ip, forwarded_for)
        environ[IS_PROXIED_KEY] = is_proxied
        if is_proxied and environ.get("HTTP_X_FORWARDED_PROTO") == "https":
            environ["wsgi.url_scheme"] = "https"
        return self._application(environ, start_response)

    def _resolve(self, peer_ip: str, forwarded_for: str) -> tuple[str, bool]:
        """Return the client's IP address, and whether the direct peer is a trusted proxy."""
        # A peer with no IP address came through a Unix socket, so it is on this machine.
        peer = _parse_ip(peer_ip) or _LOOPBACK
        return str(self._client_ip(peer, forwarded_for)), self._is_trusted(peer)

    def _client_ip(self, peer: IpAddress, forwarded_for: str) -> IpAddress:
        """Return the nearest hop that is not a trusted proxy, or else the farthest that can be read.

        X-Forwarded-For is read from the right, and an entry counts only if a trusted proxy added it. That
        prevents IP spoofing, since a client can put anything at the left.
        """
        client = peer
        for hop in reversed(forwarded_for.split(",") if forwarded_for else []):
            if not self._is_trusted(client) or (previous := _parse_ip(hop)) is None:
                break
            client = previous
        return client

    def _is_trusted(self, ip: IpAddress) -> bool:
        return any(ip in network for network in self._proxies)


def is_proxy_check(path: str) -> bool:
    """Whether the path is one at which a proxy asks about a request that it guards."""
    return path in {"/auth/verify", "/auth/verify/", "/forward"} or path.startswith("/forward/")


def _parse_ip(text: str) -> IpAddress | None:
    """Return the IP address without port, zone or IPv4-mapped prefix, or None if the text holds none."""
    text = text.strip().strip('"')
    if with_port := _WITH_PORT.fullmatch(text):
        text = with_port[1] or with_port[2]
    try:
        ip = ip_address(text.partition("%")[0])
    except ValueError:
        return None
    return (ip.ipv4_mapped or ip) if isinstance(ip, IPv6Address) else ip
