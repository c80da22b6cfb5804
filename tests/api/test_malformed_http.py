"""What waitress refuses before the application sees it gets the usual envelope too."""

import json
import socket

import pytest

from tests.support.clients import Client, outcome

JSON = {"Content-Type": "application/json"}


@pytest.mark.parametrize(
    ("sent", "status", "code"),
    [
        pytest.param(b"not http", b"400", "bad_request", id="not HTTP"),
        pytest.param(
            b"POST /auth/login HTTP/1.1\r\nContent-Length: x", b"400", "bad_request", id="bad length"
        ),
        pytest.param(
            b"POST /auth/login HTTP/1.1\r\nContent-Length: 999999999",
            b"413",
            "payload_too_large",
            id="huge length",
        ),
    ],
)
def test_what_waitress_refuses_gets_the_envelope(shared_server, sent, status, code):
    with socket.create_connection(("127.0.0.1", shared_server.port)) as connection:
        connection.sendall(sent + b"\r\n\r\n")
        head, _, body = connection.makefile("rb").read().partition(b"\r\n\r\n")
    assert (head.split()[1], json.loads(body)["code"]) == (status, code)


def test_a_chunked_body_past_the_limit_gets_the_envelope(shared_server):
    chunks = (b" " * 10_000 for _ in range(100))
    response = Client(base_url=shared_server.url).post("/auth/login", content=chunks, headers=JSON)
    assert outcome(response) == (413, "payload_too_large")
