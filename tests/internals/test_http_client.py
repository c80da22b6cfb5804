"""What app/internals/http_client.py relies on in the standard library's http.client."""

import io
from http.client import HTTPConnection

import pytest

from app.internals.http_client import connection_over, unread_length

# Longer than a read buffer, so that most of it is read after http.client has closed the connection.
BODY = b"a" * 100_000


class FakeTransport:
    """Records what is sent, and gives a fixed reply."""

    def __init__(self, reply):
        self.sent, self.recv_into = b"", io.BytesIO(reply).readinto

    def sendall(self, data):
        self.sent += data


@pytest.fixture(autouse=True)
def _no_connection_of_its_own(monkeypatch):
    def fail(_connection):
        pytest.fail("HTTPConnection no longer uses the object in its `sock` attribute")

    monkeypatch.setattr(HTTPConnection, "connect", fail)


def get(transport):
    connection = connection_over(transport, "idp.test", 80)
    try:
        connection.request("GET", "/path")
        return connection.getresponse()
    except AttributeError as error:
        pytest.fail(f"http.client needs more of a socket than sendall, makefile and close: {error}")


@pytest.mark.parametrize("connection_header", [b"keep-alive", b"close"])
def test_the_request_and_the_reply_go_through_the_transport(connection_header):
    head = b"HTTP/1.1 200 OK\r\nConnection: %s\r\nContent-Length: %d\r\n\r\n" % (connection_header, len(BODY))
    transport = FakeTransport(head + BODY)
    response = get(transport)
    assert transport.sent.startswith(b"GET /path HTTP/1.1\r\n"), "http.client no longer sends by sock.sendall"
    assert response.read() == BODY, "http.client no longer reads from sock.makefile"


@pytest.mark.parametrize(
    ("rest_of_reply", "expected"),
    [
        pytest.param(b"Content-Length: 4\r\n\r\nhalf", 0, id="whole"),
        pytest.param(b"Content-Length: 10\r\n\r\nhalf", 6, id="cut short"),
        pytest.param(b"\r\nhalf", None, id="no Content-Length"),
    ],
)
def test_the_unread_length_shows_a_body_that_was_cut_short(rest_of_reply, expected):
    response = get(FakeTransport(b"HTTP/1.1 200 OK\r\n" + rest_of_reply))
    assert response.read(100) == b"half"
    assert hasattr(response, "length"), "HTTPResponse.length has moved"
    assert unread_length(response) == expected, "HTTPResponse.length no longer counts the unread bytes"
