"""Sends a message that is already encoded through Flask-Mail's `Connection.send()`.

This lets `Mail.record_messages()` and the `email_dispatched` signal see each delivered mail, while Doorward
keeps its own encoding and SMTP conversation. It relies on these undocumented facts:

- `Connection.send()` passes `message.as_bytes()` to `connection.host.sendmail()`, and sends the signal only
  once that has returned.
- MAIL_SUPPRESS_SEND and MAIL_DEBUG take effect only on entering a connection with `with`, which is not done.
- Before sending, it calls `message.has_bad_headers()`, and rewrites the sender and `message.send_to`. The
  rewriting raises for an email address that is not ASCII before the @, so it is given a placeholder.
- A `Message` works without its `__init__`, given the attributes that this sets.
"""

from collections.abc import Callable
from datetime import datetime
from types import SimpleNamespace
from typing import Any

from flask_mail import Mail, Message

_PLACEHOLDER_ADDRESS = "placeholder@example.invalid"


class EncodedMessage(Message):
    """A Flask-Mail message whose bytes are given. Its other attributes only describe it to listeners."""

    def __init__(
        self,
        encoded: bytes,
        *,
        subject: str,
        sender: str,
        recipient: str,
        body: str,
        html: str,
        date: datetime,
        message_id: str,
    ) -> None:
        # `Message.__init__` is skipped because it looks up this machine's name in DNS, to make a Message-ID.
        # With a slow name server, that would delay every mail by seconds.
        self.subject = subject
        self.sender = sender
        self.recipients = [recipient]
        self.body = body
        self.alts = {"html": html}
        self.date = date.timestamp()
        self.msgId = message_id
        self.reply_to = self.charset = self.extra_headers = None
        self.cc, self.bcc, self.attachments, self.mail_options, self.rcpt_options = [], [], [], [], []
        self.is_delivered = False
        self._encoded = encoded

    @property
    def send_to(self) -> set[str | tuple[str, str]]:
        """Return a placeholder for Flask-Mail to rewrite, and after delivery the real recipient."""
        return set(self.recipients) if self.is_delivered else {_PLACEHOLDER_ADDRESS}

    def has_bad_headers(self) -> bool:
        """Report none, since the attributes that Flask-Mail would check are not what is sent."""
        return False

    def as_bytes(self) -> bytes:
        return self._encoded

    def as_string(self) -> str:
        return self._encoded.decode()


def send_through_connection(message: EncodedMessage, deliver: Callable[[bytes], None]) -> None:
    """Have Flask-Mail pass the message's bytes to `deliver`, and then tell its listeners.

    An exception from `deliver` or from a listener propagates: `message.is_delivered` tells the two apart.
    """

    def sendmail(_sender: str, _recipients: list[str], encoded: bytes, *_options: list[str]) -> None:
        deliver(encoded)
        message.is_delivered = True

    host: Any = SimpleNamespace(sendmail=sendmail)
    connection = Mail().connect()
    connection.host = host
    connection.send(message, envelope_from=_PLACEHOLDER_ADDRESS)
