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
from app.mail.content import Letter
from app.mail.errors import MailNotSent
from app.mail.messages import compose, sender_address
from app.mail.smtp.connection import VerifiedConnection

log = logging.getLogger(__name__)

# Takes the recipient, the letter and the time it was written. Raises `MailNotSent`.
Send = Callable[[str, Letter, datetime], None]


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


def send_now(recipient: str, letter: Letter) -> None:
    """Send one mail past the outbox, and wait for the outcome. Raises `MailNotSent`."""
    with open_transport() as send:
        send(recipient, letter, clock.now())


def try_mail_server() -> None:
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
        yield lambda recipient, letter, written_at: connection.deliver(compose(recipient, letter, written_at))


def _write_file(recipient: str, letter: Letter, written_at: datetime) -> None:
    folder = settings().data_dir / "mail"
    # The same on every attempt, so that a repeat replaces the file.
    path = folder / f"{written_at:%Y%m%d-%H%M%S-%f}-{letter.id[:8]}.eml"
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder, prefix=".", delete=False) as draft:
            try:
                draft.write(compose(recipient, letter, written_at).message)
                draft.flush()
                os.fsync(draft.fileno())
                Path(draft.name).replace(path)
            finally:
                Path(draft.name).unlink(missing_ok=True)
    except OSError as error:
        raise MailNotSent(f"Cannot write to {folder}: {error.strerror}", remedies.DATA_DIR) from None
    link = f" Its link: {letter.link}" if letter.link else ""
    log.info("No MAIL_SERVER is set, so %r for %s is in %s%s", letter.subject, recipient, path, link)
