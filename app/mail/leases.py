"""Claims (leases) on queued mail, which keep two processes from sending the same mail.

Claiming a mail moves its next attempt a little into the future, and keeps moving it while the
work lasts. If the process dies the mail simply falls due again.
"""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

from flask import current_app
from flask.ctx import AppContext
from sqlalchemy import ColumnElement, Update, and_, update
from sqlalchemy.exc import SQLAlchemyError

from app.core import clock
from app.core.db import db, transaction
from app.models.mail import OutboxMail

log = logging.getLogger(__name__)

LEASE_SECONDS = 15
RENEW_EVERY_SECONDS = 3.0


def is_due() -> ColumnElement[bool]:
    return and_(OutboxMail.status == "queued", OutboxMail.next_attempt_at <= clock.now())


def claim(mail_id: int) -> OutboxMail | None:
    """Claim a due mail and count the attempt. Return None if it is gone or another process has claimed it."""
    with transaction():
        return db.session.scalar(
            update(OutboxMail)
            .where(OutboxMail.id == mail_id, is_due())
            .values(attempts=OutboxMail.attempts + 1, next_attempt_at=_lease_end())
            .returning(OutboxMail)
        )


def update_claimed(mail: OutboxMail) -> Update:
    """Return an UPDATE of the claimed mail, which does nothing if a later attempt has claimed it since."""
    return update(OutboxMail).filter_by(id=mail.id, attempts=mail.attempts, status="queued")


@contextmanager
def renewing_claim(mail: OutboxMail) -> Iterator[None]:
    """Renew the claim in a background thread for as long as the block runs."""
    done = threading.Event()
    renewer = threading.Thread(target=_renew, args=(current_app.app_context(), mail, done), daemon=True)
    renewer.start()
    try:
        yield
    finally:
        done.set()
        renewer.join()


def _renew(context: AppContext, mail: OutboxMail, done: threading.Event) -> None:
    while not done.wait(RENEW_EVERY_SECONDS):
        try:
            with context, transaction():
                db.session.execute(update_claimed(mail).values(next_attempt_at=_lease_end()))
        except SQLAlchemyError as error:
            log.warning("Cannot renew the claim on mail %d: %s", mail.id, type(error).__name__)


def _lease_end() -> datetime:
    return clock.now() + timedelta(seconds=LEASE_SECONDS)
