"""Where mail goes: to MAIL_SERVER or, without one, to files in the data folder."""

import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path

from flask import Flask, current_app
from flask_mail import Mail

from app.core import clock
from app.core.settings import settings
from app.mail import remedies
from app.mail.content import MailContent
from app.mail.errors import MailNotSent
from app.mail.messages import compose, sender_address
from app.mail.smtp.connection import VerifiedConnection

log = logging.getLogger(__name__)

# Takes the recipient, the letter and the time it was written. Raises `MailNotSent`.
Send = Callable[[str, MailContent, datetime], None]


def init_mail(app: Flask) -> None:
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
    """Send one mail past the outbox, and wait for the outcome. Raises `MailNotSent`."""
    with open_transport() as send:
        send(recipient, content, clock.now())


def check_mail_connection() -> None:
    """Connect, log in and name the sender, but send nothing. Raises `MailNotSent`."""
    with closing(VerifiedConnection(current_app.extensions["mail"])) as connection:
        connection.try_sender(sender_address())


@contextmanager
def open_transport(attempt: int = 1) -> Iterator[Send]:
    """Send any number of mails over one connection. A later `attempt` waits longer for each reply."""
    if not settings().mail_server:
        yield _write_file
        return
    with closing(VerifiedConnection(current_app.extensions["mail"], attempt)) as connection:
        yield lambda recipient, content, written_at: connection.deliver(
            compose(recipient, content, written_at)
        )


def _write_file(recipient: str, content: MailContent, written_at: datetime) -> None:
    folder = settings().data_dir / "mail"
    # The same on every attempt, so that a repeat replaces the file.
    path = folder / f"{written_at:%Y%m%d-%H%M%S-%f}-{content.id[:8]}.eml"
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder, prefix=".", delete=False) as draft:
            try:
                draft.write(compose(recipient, content, written_at).message)
                draft.flush()
                os.fsync(draft.fileno())
                Path(draft.name).replace(path)
            finally:
                Path(draft.name).unlink(missing_ok=True)
    except OSError as error:
        raise MailNotSent(f"Cannot write to {folder}: {error.strerror}", remedies.DATA_DIR) from None
    link = f" Its link: {content.link}" if content.link else ""
    log.info("No MAIL_SERVER is set, so %r for %s is in %s%s", content.subject, recipient, path, link)
