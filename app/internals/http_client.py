"""Running the standard library's http.client over a socket that the caller has connected.

That lets single sign-on connect only to an IP address that it has checked (SSRF, DNS rebinding), and holds a
whole request to one deadline and one size limit. It relies on these undocumented details:

- An `HTTPConnection` whose `sock` attribute is set uses that object, and opens no connection of its own.
- It calls only `sendall`, `makefile` and `close` on it.
- `HTTPResponse.length` is how much of the declared Content-Length has not been read.
"""

import io
from http.client import HTTPConnection, HTTPResponse
from typing import Any, Protocol


class Transport(Protocol):
    """The two methods of a connected socket that a request needs."""

    def sendall(self, data: bytes, /) -> None: ...

    def recv_into(self, buffer: Any, /) -> int: ...


def connection_over(transport: Transport, host: str, port: int) -> HTTPConnection:
    """Return a connection that sends and receives through `transport`. The caller must close the socket."""
    connection = HTTPConnection(host, port)
    connection.sock = _SocketAdapter(transport)
    return connection


def unread_length(response: HTTPResponse) -> int | None:
    """Return how many bytes of the Content-Length have not been read, or None if there is no such length."""
    return response.length


class _SocketAdapter(io.RawIOBase):
    """Stands in both for http.client's socket and for the raw file that it reads the response from."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    def sendall(self, data: bytes) -> None:
        self._transport.sendall(data)

    def makefile(self, _mode: str) -> io.BufferedReader:
        return io.BufferedReader(self)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._transport.recv_into(buffer)

    def close(self) -> None:
        """Stay open, because http.client may close its socket before the body has been read."""
