"""Sending logins from threads, for measurements at the real bcrypt cost.

Under load these logins take seconds, so wrk would hang up on many of them before their replies came.
"""

import itertools
import json
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection, HTTPException
from typing import NamedTuple

from benchmarks.plan import BenchmarkError
from benchmarks.population import email_of
from benchmarks.processes import HOST
from benchmarks.wrk import Credentials

TIMEOUT_SECONDS = 120


class Attempt(NamedTuple):
    """One login, which either succeeded or got a 503 with Retry-After. Any other reply raises an error."""

    succeeded: bool
    sent_at: float
    answered_at: float


def log_in_together(port: int, logins: Credentials, connections: int) -> list[Attempt]:
    """Send each login once, shared equally among connections that all start at the same moment."""
    ready = threading.Barrier(connections, timeout=TIMEOUT_SECONDS)

    def client(number: int) -> list[Attempt]:
        with _connection(port) as connection:
            ready.wait()
            return [_log_in(connection, *login) for login in logins[number::connections]]

    with ThreadPoolExecutor(connections) as pool:
        return [attempt for share in pool.map(client, range(connections)) for attempt in share]


@contextmanager
def storm(port: int, logins: Credentials, connections: int) -> Iterator[list[Attempt]]:
    """Log in without pause during the block. Afterwards the list is complete and the server is idle."""
    attempts: list[Attempt] = []
    is_over = threading.Event()

    def client(number: int) -> None:
        with _connection(port) as connection:
            for login in itertools.cycle(logins[number::connections]):
                if is_over.is_set():
                    return
                attempts.append(_log_in(connection, *login))

    with ThreadPoolExecutor(connections) as pool:
        try:
            clients = [pool.submit(client, number) for number in range(connections)]
            yield attempts
        finally:
            is_over.set()
        for finished in clients:
            finished.result()


def _connection(port: int) -> closing[HTTPConnection]:
    return closing(HTTPConnection(HOST, port, timeout=TIMEOUT_SECONDS))


def _log_in(connection: HTTPConnection, user: int, body: str) -> Attempt:
    sent_at = time.monotonic()
    try:
        connection.request("POST", "/auth/login", body.encode(), {"Content-Type": "application/json"})
        reply = connection.getresponse()
        text = reply.read().decode()
    except (OSError, HTTPException) as error:
        raise BenchmarkError(f"A login got no reply: {error!r}") from None
    succeeded = reply.status == 200 and json.loads(text)["user"]["email"] == email_of(user)
    if not succeeded and not (reply.status == 503 and reply.getheader("Retry-After")):
        raise BenchmarkError(f"A login got a wrong reply: {reply.status} {text[:300]}")
    return Attempt(succeeded, sent_at, time.monotonic())
