"""Webhook endpoints on loopback: one that accepts everything, and one that never answers."""

import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from benchmarks.processes import HOST


class Arrival(NamedTuple):
    at: float
    body: bytes
    headers: dict[str, str]


@contextmanager
def live_endpoint() -> Iterator[tuple[str, dict[str, Arrival]]]:
    """Yield an endpoint's URL, and a dictionary that gains each event's first arrival under its id."""
    arrivals: dict[str, Arrival] = {}

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_POST(self) -> None:
            body = self.rfile.read(int(self.headers["Content-Length"]))
            arrival = Arrival(time.monotonic(), body, dict(self.headers))
            self.send_response_only(204)
            self.end_headers()
            arrivals.setdefault(self.headers["webhook-id"], arrival)

    with ThreadingHTTPServer((HOST, 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://{HOST}:{server.server_port}/", arrivals
        finally:
            server.shutdown()


def dead_endpoint() -> tuple[str, socket.socket]:
    """Return a URL at which a sender connects and then waits in vain, and its socket, to be closed."""
    listener = socket.create_server((HOST, 0))
    return f"http://{HOST}:{listener.getsockname()[1]}/", listener
