"""`serve` flask_under_ulimit a low limit on open files, such as macOS's 256."""

import resource
import socket
import subprocess
from contextlib import ExitStack

import pytest

from tests.support.clients import outcome
from tests.support.programs import eventually, missing
from tests.support.sites import FLASK, process_environment

REQUEST = b"GET /healthz HTTP/1.1\r\nHost: here\r\n\r\n"
CONNECTIONS = 270


@pytest.fixture
def connect():
    """Open a connection to a server and send a request, leaving the reply unread."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 4 * CONNECTIONS), hard))
    with ExitStack() as stack:

        def send_request(server):
            connection = stack.enter_context(socket.create_connection(("127.0.0.1", server.port), 30))
            connection.sendall(REQUEST)
            return connection

        yield send_request


def flask_under_ulimit(limit, *command):
    return "sh", "-c", f'ulimit {limit} && exec "$@"', "sh", *FLASK, *command


def is_answered(connection):
    return connection.recv(4096).startswith(b"HTTP/1.1 200")


def test_a_soft_limit_is_raised(make_server, connect):
    server = make_server().start(*flask_under_ulimit("-Sn 256", "serve"))
    connections = [connect(server) for _ in range(CONNECTIONS)]
    assert all(map(is_answered, connections))


def test_a_hard_limit_is_respected_with_files_to_spare(make_server, connect):
    server = make_server().start(*flask_under_ulimit("-n 256", "serve"))
    client = server.client()
    client.get("/healthz")
    connections = [connect(server) for _ in range(CONNECTIONS)]
    eventually(lambda: "connection limit" in server.log())

    assert outcome(client.register()) == 201
    for connection in connections:
        assert is_answered(connection)
        connection.close()
    assert "Too many open files" not in server.log()


def test_running_out_of_files_is_logged_once_and_the_server_recovers(server, connect):
    if not hasattr(resource, "prlimit"):
        missing("only Linux can change a running process's limits")
    assert is_answered(connect(server))
    [worker] = server.worker_ids()
    _, hard = original_limits = resource.prlimit(worker, resource.RLIMIT_NOFILE)
    # Five is fewer files than the worker has open, but enough for poll(), which fails if it is given more
    # sockets than the limit.
    resource.prlimit(worker, resource.RLIMIT_NOFILE, (5, hard))
    waiting = connect(server)
    eventually(lambda: "Too many open files" in server.log())
    resource.prlimit(worker, resource.RLIMIT_NOFILE, original_limits)

    assert is_answered(waiting)
    assert server.log().count("New connections have to wait") == 1
    assert "accept() threw" not in server.log()


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "is_named"), [("-n 256", True), ("-Sn 256", False)], ids=["hard", "soft"])
def test_doctor_names_a_limit_that_cannot_be_raised(site, limit, is_named):
    environ, folder = process_environment(site.environ), site.settings.data_dir
    output = subprocess.check_output(flask_under_ulimit(limit, "doctor"), env=environ, cwd=folder, text=True)
    assert ("LimitNOFILE" in output) is is_named
