"""Sending a mail to MAIL_SERVER or, without one, to a file in the data folder.

Both ways go through Flask-Mail's connection, so `Mail.record_messages()` and the `email_dispatched` signal
see every mail that is delivered, and none that fails.
"""

import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path

from flask import Flask
from flask_mail import Mail

from app.core import clock
from app.core.settings import settings
from app.internals.flask_mail import EncodedMessage, send_through_connection
from app.mail import remedies
from app.mail.content import MailContent
from app.mail.errors import MailNotSent
from app.mail.messages import compose, sender_address
from app.mail.smtp.connection import SmtpConnection

log = logging.getLogger(__name__)

# Sends one mail, given its recipient, its content and the time it was written. Raises `MailNotSent`.
Send = Callable[[str, MailContent, datetime], None]


def init_mail(app: Flask) -> None:
    """Register Flask-Mail on the application, with Doorward's mail settings."""
    current = settings()
    app.config.update(
        MAIL_SERVER=current.mail_server,
        MAIL_PORT=current.mail_port,
        MAIL_USE_TLS=current.mail_use_tls,
        MAIL_USE_SSL=current.mail_use_ssl,
        MAIL_USERNAME=current.mail_username,
        MAIL_PASSWORD=current.mail_password,
    )
    Mail(app)


def send_now(recipient: str, content: MailContent) -> None:
    """Send one mail at once, bypassing the outbox, and wait for the outcome. Raises `MailNotSent`."""
    with open_transport() as send:
        send(recipient, content, clock.now())


def check_mail_connection() -> None:
    """Connect, log in and send MAIL FROM, but send no mail. Raises `MailNotSent`."""
    with closing(SmtpConnection()) as connection:
        connection.try_sender(sender_address())


@contextmanager
def open_transport(attempt: int = 1) -> Iterator[Send]:
    """Yield a function that sends mails over one connection. A later `attempt` waits longer for replies."""
    if not settings().mail_server:
        yield _send_to_folder
        return
    with closing(SmtpConnection(attempt)) as connection:
        yield partial(_send_to_server, connection)


def _send_to_server(
    connection: SmtpConnection, recipient: str, content: MailContent, written_at: datetime
) -> None:
    envelope, message = compose(recipient, content, written_at)
    _send_through_flask_mail(message, partial(connection.deliver, envelope))


def _send_to_folder(recipient: str, content: MailContent, written_at: datetime) -> None:
    folder = settings().data_dir / "mail"
    # The name is the same on every attempt, so that a repeated attempt replaces the file.
    path = folder / f"{written_at:%Y%m%d-%H%M%S-%f}-{content.id[:8]}.eml"
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        _, message = compose(recipient, content, written_at)
        _send_through_flask_mail(message, partial(_write_atomically, path))
    except OSError as error:
        raise MailNotSent(f"Cannot write to {folder}: {error.strerror}", remedies.DATA_DIR) from None
    link = f" Its link: {content.link}" if content.link else ""
    log.info("No MAIL_SERVER is set, so %r for %s is in %s%s", content.subject, recipient, path, link)


def _send_through_flask_mail(message: EncodedMessage, deliver: Callable[[bytes], None]) -> None:
    """Deliver the message and tell the listeners of `email_dispatched`. Raises only what `deliver` raises."""
    try:
        send_through_connection(message, deliver)
    except Exception:
        if not message.is_delivered:
            raise
        # Raising here would leave a delivered mail queued, and it would be sent again.
        log.exception("A listener of email_dispatched failed. The mail is delivered all the same.")


def _write_atomically(path: Path, message: bytes) -> None:
    """Write a file that only its owner can read, and that appears whole or not at all."""
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".", delete=False) as draft:
        try:
            draft.write(message)
            draft.flush()
            os.fsync(draft.fileno())
            Path(draft.name).replace(path)
        finally:
            Path(draft.name).unlink(missing_ok=True)
