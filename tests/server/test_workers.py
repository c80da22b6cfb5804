"""How `doorward serve` starts, replaces and stops its worker processes."""

import json
import os
import signal
import socket
import sys
from contextlib import closing

import pytest

from tests.support.clients import PASSWORD, outcome
from tests.support.programs import eventually, free_port, is_listening


def test_a_dead_worker_is_replaced_and_none_outlives_the_parent(make_server):
    server = make_server(WORKERS=2, PIN_WORKERS="true").start()
    token = server.register().token
    for worker in eventually(lambda: len(server.worker_ids()) == 2 and server.worker_ids()):
        os.kill(worker, signal.SIGKILL)

    assert outcome(server.client().me(token=token)) == 200
    eventually(lambda: len(server.worker_ids()) == 4)

    server.process.kill()
    eventually(lambda: not is_listening(server.port))


def test_sigterm_finishes_the_requests_in_flight(make_server):
    server = make_server(WORKERS=2).start()
    idle = server.register()
    body = json.dumps({"email": "ann@example.com", "password": PASSWORD}).encode()
    head = b"POST /auth/login HTTP/1.1\r\nContent-Type: application/json\r\n"
    head += b"Content-Length: %d\r\n\r\n" % len(body)
    with closing(idle), socket.create_connection(("127.0.0.1", server.port)) as connection:
        connection.sendall(head + body[:10])
        server.process.terminate()
        eventually(lambda: not is_listening(server.port))
        connection.sendall(body[10:])
        reply = connection.makefile("rb").read()
        assert server.process.wait(20) == 0
    assert reply.startswith(b"HTTP/1.1 200")
    assert b"Connection: close" in reply


def test_with_no_fork_it_serves_as_one_process(make_server):
    program = "import os; from flask.cli import main; del os.fork; main()"
    server = make_server(WORKERS=3).start(sys.executable, "-c", program, "serve")
    server.register()
    server.process.terminate()
    assert (server.process.wait(20), server.worker_ids()) == (0, [])


@pytest.mark.parametrize(
    ("setting", "value", "cause"),
    [
        pytest.param("PORT", "{taken_port}", "Address already in use", id="port in use"),
        pytest.param(
            "DATABASE_URL",
            "postgresql://me:hunter2@127.0.0.1:{free_port}/db",
            "Connection refused",
            id="PostgreSQL down",
        ),
        pytest.param("DATABASE_URL", "sqlite:////nowhere/db", "unable to open", id="no SQLite folder"),
    ],
)
def test_a_taken_port_or_an_unreachable_database_gets_one_line(make_site, setting, value, cause):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        value = value.format(taken_port=taken.getsockname()[1], free_port=free_port())
        result = make_site(**{setting: value}).command("serve")
    assert (result.exit_code, result.output.count("\n")) == (1, 1)
    assert cause in result.output
    assert "hunter2" not in result.output
