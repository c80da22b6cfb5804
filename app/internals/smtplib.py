"""An `smtplib.SMTP` that takes a socket made by the caller, and sends a mail one step at a time.

It relies on these private or undocumented parts of `smtplib.SMTP`:

- The `_get_socket()` hook, from whose result the greeting is read. It lets the caller examine the socket
  first, to recognise a port whose TLS is not what the settings say.
- The `sock` attribute, through which each step gets its own timeout.
- `mail()`, `rcpt()`, `send()`, `getreply()` and `close()`. The documented `sendmail()` has one timeout for
  all its steps, and does not say whether a refusal came before or after the message's content.
"""

import smtplib
import socket
import ssl
from collections.abc import Callable, Sequence

# A reply's code and text.
RawReply = tuple[int, bytes]


class SmtpClient(smtplib.SMTP):
    """A connection whose greeting has been read from the socket that `open_socket` returns."""

    def __init__(
        self, server: str, port: int, *, ehlo_name: str, open_socket: Callable[[], socket.socket]
    ) -> None:
        self._open_socket = open_socket
        super().__init__(server, port, local_hostname=ehlo_name)

    @property
    def is_encrypted(self) -> bool:
        return isinstance(self.sock, ssl.SSLSocket)

    def set_timeout(self, seconds: float) -> None:
        if self.sock:
            self.sock.settimeout(seconds)

    def mail_from(self, sender: str, options: Sequence[str]) -> RawReply:
        """Send MAIL FROM. With the option SMTPUTF8, this command and later ones are encoded as UTF-8."""
        return self.mail(sender, options)

    def rcpt_to(self, recipient: str) -> RawReply:
        return self.rcpt(recipient)

    def send_bytes(self, data: bytes) -> None:
        self.send(data)

    def read_reply(self) -> RawReply:
        return self.getreply()

    def disconnect(self) -> None:
        """Close the socket without sending QUIT."""
        self.close()

    def _get_socket(self, host: str, port: int, timeout: object) -> socket.socket:
        return self._open_socket()
