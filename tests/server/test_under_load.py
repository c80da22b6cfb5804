"""The mechanisms that keep token checks fast under load. Their speed is measured by the benchmark."""

import socket
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing
from datetime import UTC, datetime

import bcrypt
import pytest
import time_machine

from app.accounts.passwords.hashing_pool import HASHING_LIMIT
from app.server import listener
from app.sessions.last_used import flush_pending_uses
from tests.support.clients import data, outcome
from tests.support.databases import POSTGRESQL_URL
from tests.support.statements import recorded_statements


@pytest.mark.slow
def test_logins_beyond_the_queue_get_a_503_and_the_rest_get_in(site, ann, monkeypatch):
    release_bcrypt, checkpw = threading.Event(), bcrypt.checkpw
    monkeypatch.setattr(bcrypt, "checkpw", lambda *arguments: release_bcrypt.wait(30) and checkpw(*arguments))
    with ThreadPoolExecutor(HASHING_LIMIT.slots + 1) as pool:
        logins = [pool.submit(site.client().login) for _ in range(HASHING_LIMIT.slots + 1)]
        first = next(as_completed(logins)).result()
        checked = outcome(ann.me())
        release_bcrypt.set()
    assert (outcome(first), "Retry-After" in first.headers, checked) == (
        (503, "service_unavailable"),
        True,
        200,
    )
    assert sum(login.result().is_success for login in logins) == HASHING_LIMIT.slots >= 30


def test_a_sessions_last_use_is_recorded_by_the_job_and_not_by_the_request(site, ann, wait):
    before = site.dump()["sessions"]
    wait(minutes=2)
    with recorded_statements(site) as statements:
        assert outcome(ann.me()) == 200
    assert len(statements) == 1
    with site.app.app_context():
        flush_pending_uses()
    assert site.dump()["sessions"] != before


def test_a_real_server_records_a_tokens_first_use_and_answers_pipelined_requests(make_server):
    server = make_server(REFRESH_GRACE_SECONDS=0).start()
    ann = server.register()
    replaced = ann.token
    ann.refresh()
    request = f"GET /auth/me HTTP/1.1\r\nAuthorization: Bearer {ann.token}\r\n"
    assert data(ann.me())["id"] == ann.id
    assert outcome(ann.me(token=replaced)) == (401, "token_replaced")
    with socket.create_connection(("127.0.0.1", server.port)) as connection:
        connection.sendall((f"{request}\r\n" * 3 + f"{request}Connection: close\r\n\r\n").encode())
        assert connection.makefile("rb").read().count(b"HTTP/1.1 200") == 4
    assert outcome(server.client().refresh(token=replaced)) == (401, "token_reused")


@pytest.mark.skipif(POSTGRESQL_URL is not None, reason="only SQLite has one lock for all writers")
def test_checks_are_answered_while_writers_wait_for_the_lock(server):
    ann, fresh = server.register(), server.login()
    fresh.refresh()
    with (
        ThreadPoolExecutor(21) as pool,
        closing(sqlite3.connect(server.settings.database_url.database)) as other,
    ):
        other.execute("BEGIN IMMEDIATE")
        writers = [pool.submit(fresh.me), *(pool.submit(server.client().login) for _ in range(20))]
        assert [outcome(ann.me()) for _ in range(50)] == [200] * 50
        assert not any(writer.done() for writer in writers)
        other.rollback()
    assert {outcome(writer.result()) for writer in writers} == {200}


def test_a_worker_leaves_part_of_a_burst_of_connections_to_the_others(site, monkeypatch):
    monkeypatch.setattr("sys.setswitchinterval", lambda _: None)
    shared_socket, stop = listener.listen("127.0.0.1", 0), threading.Event()
    with ExitStack() as stack:
        burst = [
            stack.enter_context(socket.create_connection(shared_socket.getsockname(), timeout=10))
            for _ in range(listener.BURST_CONNECTIONS + 2)
        ]
        *taken, left, last = burst

        def is_answered(connection):
            connection.sendall(b"GET /healthz HTTP/1.1\r\n\r\n")
            return any(b"success" in chunk for chunk in iter(lambda: connection.recv(4096), b""))

        worker = threading.Thread(target=listener.serve, args=(site.app, shared_socket, stop))
        stack.callback(worker.join)
        stack.callback(stop.set)
        # While the clock stands still, the first connections stay new and the worker accepts no more.
        with time_machine.travel(datetime.now(UTC), tick=False):
            worker.start()
            assert all(map(is_answered, taken * 2))
            by_another_worker, peer = shared_socket.accept()
            by_another_worker.close()
            assert peer == left.getsockname()
        assert is_answered(last)
