"""One waitress server on a socket."""

import errno
import json
import logging
import socket
import threading
import time
from http import HTTPStatus
from typing import Any

from flask import Flask
from waitress import wasyncore
from waitress.channel import HTTPChannel
from waitress.server import create_server
from waitress.task import ErrorTask, WSGITask

from app.auth.errors import envelope, refusal_for_status
from app.server.dispatcher import Dispatcher
from app.server.open_files import connection_limit, room_for_connections

BACKLOG = 1024
DRAIN_SECONDS = 25
# Above any route's own limit: waitress hangs up on a larger body, and the sender may miss the 413.
MAX_BODY_BYTES = 32 * 1024 * 1024
# A worker with so many open connections that are so new leaves the next ones to the other workers.
TURN_CONNECTIONS = 4
TURN_SECONDS = 0.005
ACCEPT_PAUSE_SECONDS = 0.2
ACCEPT_WARNING_SECONDS = 60
_OUT_OF_RESOURCES = {errno.EMFILE, errno.ENFILE, errno.ENOBUFS, errno.ENOMEM}

log = logging.getLogger(__name__)


class _JsonErrorTask(ErrorTask):
    """Puts what waitress itself refuses into the same envelope as every other failure."""

    def execute(self) -> None:
        status = self.request.error.code  # type: ignore[attr-defined]
        body = json.dumps(envelope(refusal_for_status(status))).encode()
        self.status = f"{status} {HTTPStatus(status).phrase}"
        self.response_headers = [("Content-Type", "application/json")]
        self.set_close_on_finish()
        self.content_length = len(body)
        self.write(body)


class _Task(WSGITask):
    def execute(self) -> None:
        channel: Any = self.channel
        # A client that kept its connection busy would otherwise hold a stopping worker up.
        if channel.server.stop.is_set():
            channel.requests[0].headers["CONNECTION"] = "close"
        super().execute()


class _Channel(HTTPChannel):
    task_class = _Task
    error_task_class = _JsonErrorTask
    _held_back: list[bytes] | None = None

    def service_in_one_write(self) -> None:
        """For a small reply, whose head and body waitress would send separately."""
        pieces = self._held_back = []
        try:
            self.service()
        finally:
            self._held_back = None
        if self.connected:
            self.write_soon(b"".join(pieces))

    def write_soon(self, data: Any) -> int:
        if self._held_back is None:
            return super().write_soon(data)
        self._held_back.append(data)
        return len(data)


class _Acceptor:
    """Pauses when no file is left for a connection. waitress would spin, and log every attempt."""

    def __init__(self, server: Any) -> None:
        self._accept = server.accept
        self._resume_at = self._warn_again_at = time.monotonic()

    @property
    def is_paused(self) -> bool:
        return time.monotonic() < self._resume_at

    def accept(self) -> Any:
        try:
            return self._accept()
        except OSError as error:
            if error.errno not in _OUT_OF_RESOURCES:
                raise
            now = time.monotonic()
            if now >= self._warn_again_at:
                log.warning("New connections have to wait: %s.", error.strerror)
                self._warn_again_at = now + ACCEPT_WARNING_SECONDS
            self._resume_at = now + ACCEPT_PAUSE_SECONDS
            return None


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    return socket.create_server((host, port), family=family, backlog=BACKLOG)


def serve(app: Flask, listener: socket.socket, stop: threading.Event) -> None:
    """Serve until `stop` is set, then finish the requests in flight. waitress alone would drop them."""
    with app.app_context():
        dispatcher = Dispatcher()
    dispatchers: dict[int, Any] = {}
    server: Any = create_server(
        app,
        map=dispatchers,
        sockets=[listener],
        _dispatcher=dispatcher,  # type: ignore[arg-type]
        connection_limit=connection_limit(),
        max_request_body_size=MAX_BODY_BYTES,
        max_request_header_size=64 * 1024,
        asyncore_use_poll=True,
        # `ProxyMiddleware` decides whom to believe, since waitress cannot match a range of proxies.
        clear_untrusted_proxy_headers=False,
        ident="doorward",
    )
    server.channel_class, server.stop = _Channel, stop
    acceptor = _Acceptor(server)
    server.accept = acceptor.accept
    # Other threads wake this one through a pipe. For itself that is needless, and a full pipe would block it.
    wake, own_thread = server.pull_trigger, threading.get_ident()
    server.pull_trigger = lambda: None if threading.get_ident() == own_thread else wake()

    def poll(timeout: float) -> None:
        wasyncore.loop(timeout, use_poll=True, map=dispatchers, count=1)
        dispatcher.answer_checks()

    while not stop.is_set():
        server.accepting = not (acceptor.is_paused or _has_had_its_turn(server))
        poll(timeout=0.2 if server.accepting else TURN_SECONDS)

    # Those who have connected already are owed an answer.
    for _ in range(min(BACKLOG, room_for_connections() - len(dispatchers))):
        server.handle_accept()
    server.accepting = False
    server.del_channel()
    listener.close()
    give_up_at = time.monotonic() + DRAIN_SECONDS
    while time.monotonic() < give_up_at and any(map(_is_busy, _channels(server))):
        poll(timeout=0.05)


def _has_had_its_turn(server: Any) -> bool:
    """Whichever worker is awake would take a whole burst of connections, and keep them while others idle."""
    newest = _channels(server)[-TURN_CONNECTIONS:]
    return len(newest) == TURN_CONNECTIONS and 0 <= time.time() - newest[0].creation_time < TURN_SECONDS


def _channels(server: Any) -> list[Any]:
    """Oldest first. A copy, since another thread may close one."""
    return [*server.active_channels.values()]


def _is_busy(channel: Any) -> bool:
    is_about_to_ask = time.time() - channel.last_activity < 0.5
    return bool(channel.requests or channel.request or channel.total_outbufs_len or is_about_to_ask)
