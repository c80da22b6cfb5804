"""One process at a time works on a mail.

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
    """Begin an attempt, unless another process got there first."""
    with transaction():
        return db.session.scalar(
            update(OutboxMail)
            .where(OutboxMail.id == mail_id, is_due())
            .values(attempts=OutboxMail.attempts + 1, next_attempt_at=_lease_end())
            .returning(OutboxMail)
        )


def update_claimed(mail: OutboxMail) -> Update:
    """An UPDATE that does nothing once a later attempt has taken the mail over."""
    return update(OutboxMail).filter_by(id=mail.id, attempts=mail.attempts, status="queued")


@contextmanager
def keeping_claim(mail: OutboxMail) -> Iterator[None]:
    """Renew the claim in the background, however slow the mail server is."""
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
