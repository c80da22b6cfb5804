"""Opening a connection to the mail server, and recognising a port whose TLS is not what the settings say."""

import smtplib
import socket
import ssl
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

from app.core.settings import settings
from app.mail import remedies
from app.mail.errors import ServerUnusable

IMPLICIT_TLS_PORT = 465
# That port is nearly always waiting for a handshake, so a greeting gets only this share of the timeout there.
IMPLICIT_TLS_GREETING_SHARE = 0.1
PROBE_SECONDS = 3


class Client(smtplib.SMTP):
    """A connection that has been greeted. Raises `ServerUnusable` for a TLS mix-up, or else `OSError`."""

    def __init__(self, server: str, port: int, *, use_ssl: bool, timeout: float) -> None:
        self._use_ssl = use_ssl
        super().__init__(server, port, local_hostname=_ehlo_name(), timeout=timeout)

    @property
    def is_encrypted(self) -> bool:
        return isinstance(self.sock, ssl.SSLSocket)

    def set_timeout(self, seconds: float) -> None:
        if self.sock:
            self.sock.settimeout(seconds)

    def _get_socket(self, host: str, port: int, timeout: float) -> socket.socket:
        """smtplib's hook for making the socket, from which it then reads the greeting."""
        connection = socket.create_connection((host, port), timeout)
        if self._use_ssl:
            return _with_tls(connection, host)
        if port == IMPLICIT_TLS_PORT:
            connection.settimeout(timeout * IMPLICIT_TLS_GREETING_SHARE)
        _await_greeting(connection, host)
        connection.settimeout(timeout)
        return connection


def _ehlo_name() -> str:
    """Return the host of PUBLIC_URL, with an IP address as an address literal (RFC 5321, 4.1.3)."""
    host = (urlsplit(settings().public_url).hostname or "").removesuffix(".")
    try:
        address = ip_address(host.partition("%")[0])
    except ValueError:
        return host
    return f"[IPv6:{address}]" if address.version == 6 else f"[{address}]"


def _with_tls(connection: socket.socket, host: str) -> ssl.SSLSocket:
    try:
        return ssl.create_default_context().wrap_socket(connection, server_hostname=host)
    except ssl.SSLCertVerificationError:
        raise
    except OSError as error:
        raise ServerUnusable(f"the TLS handshake failed: {error}", remedies.NOT_SSL) from None


def _await_greeting(connection: socket.socket, host: str) -> None:
    """Return once the server has begun to speak. Otherwise close the connection and raise."""
    try:
        with suppress(ConnectionError):
            if connection.recv(1, socket.MSG_PEEK).isdigit():
                return
        failure = ServerUnusable("it sent no SMTP greeting.", remedies.NO_GREETING)
    except TimeoutError:
        failure = (
            ServerUnusable("that port expects TLS from the first byte.", remedies.USE_SSL)
            if _answers_tls(connection, host)
            else ServerUnusable("timed out waiting for its greeting.", remedies.NO_GREETING)
        )
    connection.close()
    raise failure


def _answers_tls(connection: socket.socket, host: str) -> bool:
    """Try a handshake, to learn why the server is silent. Nothing is sent over it."""
    connection.settimeout(PROBE_SECONDS)
    try:
        ssl.create_default_context().wrap_socket(connection, server_hostname=host).close()
    except OSError as error:
        return isinstance(error, ssl.SSLCertVerificationError)
    return True
