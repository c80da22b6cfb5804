"""What happens before routing: the `/api` prefix comes off, and the true client address is found."""

import re
from collections.abc import Iterable
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

Address = IPv4Address | IPv6Address

# Load balancers write `1.2.3.4:5678` and `[2001:db8::1]:443` as well as bare addresses.
_WITH_PORT = re.compile(r"\[(.+)\](?::\d+)?|([0-9.]+):\d+")
_LOOPBACK = IPv4Address("127.0.0.1")


class ProxyMiddleware:
    def __init__(self, application: WSGIApplication, proxies: Iterable[IPv4Network | IPv6Network]) -> None:
        self._application = application
        self._proxies = tuple(proxies)
        self._locate = lru_cache(1024)(self._client_and_trust)

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if environ.get("PATH_INFO", "").startswith("/api/auth/"):
            environ["SCRIPT_NAME"] = environ.get("SCRIPT_NAME", "") + "/api"
            environ["PATH_INFO"] = environ["PATH_INFO"].removeprefix("/api")
        # Some proxies pass the guarded request's method and body on to the check.
        if environ.get("PATH_INFO") in {"/auth/verify", "/auth/verify/"}:
            environ["CONTENT_LENGTH"] = "0"
            if environ["REQUEST_METHOD"] != "HEAD":
                environ["REQUEST_METHOD"] = "GET"

        # No chain of real proxies is longer than this, and the nearest hops are at the end.
        hops = environ.get("HTTP_X_FORWARDED_FOR", "")[-1024:]
        environ["REMOTE_ADDR"], is_proxied = self._locate(environ.get("REMOTE_ADDR", ""), hops)
        if is_proxied and environ.get("HTTP_X_FORWARDED_PROTO") == "https":
            environ["wsgi.url_scheme"] = "https"
        return self._application(environ, start_response)

    def _client_and_trust(self, remote_address: str, forwarded_for: str) -> tuple[str, bool]:
        # A peer with no address came through a Unix socket, so it is on this machine.
        peer = _parse(remote_address) or _LOOPBACK
        return str(self._client(peer, forwarded_for)), self._is_trusted(peer)

    def _client(self, peer: Address, forwarded_for: str) -> Address:
        """Walk back through the hops for as long as the one who names the next is trusted."""
        client = peer
        for hop in reversed(forwarded_for.split(",") if forwarded_for else []):
            if not self._is_trusted(client) or (previous := _parse(hop)) is None:
                break
            client = previous
        return client

    def _is_trusted(self, address: Address) -> bool:
        return any(address in network for network in self._proxies)


def _parse(text: str) -> Address | None:
    text = text.strip().strip('"')
    if with_port := _WITH_PORT.fullmatch(text):
        text = with_port[1] or with_port[2]
    try:
        address = ip_address(text.partition("%")[0])
    except ValueError:
        return None
    return (address.ipv4_mapped or address) if isinstance(address, IPv6Address) else address
