"""Claims (leases) on queued messages, which keep two processes from sending the same one.

Claiming a message moves its next attempt a little into the future, and keeps moving it while the
work lasts. If the process dies the message simply falls due again.
"""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import TypeVar

from flask import current_app
from flask.ctx import AppContext
from sqlalchemy import ColumnElement, Update, and_, select, tuple_, update
from sqlalchemy.exc import SQLAlchemyError

from app.core import clock
from app.core.db import db, transaction
from app.models.queued import Queued

log = logging.getLogger(__name__)

LEASE_SECONDS = 15
RENEW_EVERY_SECONDS = 3.0

Message = TypeVar("Message", bound=Queued)


def is_due(queue: type[Queued]) -> ColumnElement[bool]:
    return and_(queue.status == "queued", queue.next_attempt_at <= clock.now())


def claim(queue: type[Message], *ids: int) -> list[Message]:
    """Claim these messages, count an attempt at each, and return them in the order of their ids.

    Those that are gone, or that another process has claimed, are left out.
    """
    # Skip locked rows, since two processes that wait for each other's could deadlock.
    free = select(queue.id).where(queue.id.in_(ids), is_due(queue)).with_for_update(skip_locked=True)
    claiming = update(queue).where(queue.id.in_(free)).returning(queue)
    with transaction():
        claimed = db.session.scalars(
            claiming.values(attempts=queue.attempts + 1, next_attempt_at=_lease_end())
        )
        return sorted(claimed, key=lambda message: message.id)


def update_claimed(*messages: Queued) -> Update:
    """Return an UPDATE of one or more claimed messages, which skips any that a later attempt has claimed."""
    queue = type(messages[0])
    return update(queue).where(
        # SQLite finds the rows by this condition, since it uses no index for the next one.
        queue.id.in_([message.id for message in messages]),
        tuple_(queue.id, queue.attempts).in_([(message.id, message.attempts) for message in messages]),
        queue.status == "queued",
    )


@contextmanager
def renewing_claim(*messages: Queued) -> Iterator[None]:
    """Renew the claims in a background thread for as long as the block runs."""
    done = threading.Event()
    renewer = threading.Thread(target=_renew, args=(current_app.app_context(), messages, done), daemon=True)
    renewer.start()
    try:
        yield
    finally:
        done.set()
        renewer.join()


def _renew(context: AppContext, messages: Sequence[Queued], done: threading.Event) -> None:
    while not done.wait(RENEW_EVERY_SECONDS):
        try:
            with context, transaction():
                db.session.execute(update_claimed(*messages).values(next_attempt_at=_lease_end()))
        except SQLAlchemyError as error:
            table, first_id = messages[0].__tablename__, messages[0].id
            log.warning("Cannot renew the claim on row %d of %s: %s", first_id, table, type(error).__name__)


def _lease_end() -> datetime:
    return clock.now() + timedelta(seconds=LEASE_SECONDS)
