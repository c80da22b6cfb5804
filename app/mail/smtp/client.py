"""Opening a connection to the mail server, and recognising a port whose TLS is not what the settings say."""

import socket
import ssl
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

from app.core.settings import settings
from app.core.tls import tls_context
from app.internals.smtplib import SmtpClient
from app.mail import remedies
from app.mail.errors import ServerUnusable

IMPLICIT_TLS_PORT = 465
# A server on that port nearly always waits for a TLS handshake and sends no greeting. Without MAIL_USE_SSL,
# wait only this share of the timeout for one, so that the server has not hung up when we probe it for TLS.
IMPLICIT_TLS_GREETING_SHARE = 0.1
PROBE_SECONDS = 3


def connect(server: str, port: int, *, use_ssl: bool, timeout: float) -> SmtpClient:
    """Connect to the mail server and read its greeting.

    Raises `ServerUnusable` if the port's TLS is not what the settings say, and `OSError` for other failures.
    """

    def open_socket() -> socket.socket:
        connection = socket.create_connection((server, port), timeout)
        if use_ssl:
            return _with_tls(connection, server)
        if port == IMPLICIT_TLS_PORT:
            connection.settimeout(timeout * IMPLICIT_TLS_GREETING_SHARE)
        _await_greeting(connection, server)
        connection.settimeout(timeout)
        return connection

    return SmtpClient(server, port, ehlo_name=_ehlo_name(), open_socket=open_socket)


def _ehlo_name() -> str:
    """Return the host of PUBLIC_URL, with an IP address as an address literal (RFC 5321, 4.1.3)."""
    host = (urlsplit(settings().public_url).hostname or "").removesuffix(".")
    try:
        ip = ip_address(host.partition("%")[0])
    except ValueError:
        return host
    return f"[IPv6:{ip}]" if ip.version == 6 else f"[{ip}]"


def _with_tls(connection: socket.socket, host: str) -> ssl.SSLSocket:
    try:
        return tls_context().wrap_socket(connection, server_hostname=host)
    except ssl.SSLCertVerificationError:
        raise
    except OSError as error:
        raise ServerUnusable(f"the TLS handshake failed: {error}", remedies.NOT_SSL) from None


def _await_greeting(connection: socket.socket, host: str) -> None:
    """Wait for the first byte of an SMTP greeting, or close the connection and raise `ServerUnusable`."""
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
    """Return whether a silent server answers a TLS handshake. No login or mail is sent over it."""
    connection.settimeout(PROBE_SECONDS)
    try:
        tls_context().wrap_socket(connection, server_hostname=host).close()
    except OSError as error:
        return isinstance(error, ssl.SSLCertVerificationError)
    return True
