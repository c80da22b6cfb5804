"""Delivering the outbox's due mail, and recording each outcome: sent, to be retried, or failed."""

import logging
import math
import threading
import time
from collections.abc import Iterable
from datetime import timedelta
from functools import partial
from itertools import takewhile

from cryptography.fernet import InvalidToken
from sqlalchemy import select, update

from app.core import clock
from app.core.db import UNAVAILABLE_ERRORS, db, release_connection, transaction
from app.core.errors import InvalidValue
from app.mail.content import MailContent
from app.mail.dispatcher import BATCH_SECONDS, Batch, dispatch
from app.mail.errors import MailNotSent, MailRefused, ServerUnusable
from app.mail.transport import Send, open_transport
from app.models.mail import OutboxMail
from app.queues.leases import claim, is_due, renewing_claim, update_claimed

log = logging.getLogger(__name__)

BATCH_SIZE = 100
LONGEST_PAUSE_SECONDS = 180
# The limit is a count and not a deadline, so that mail does not expire while Doorward itself is down.
# These attempts span a little over a day, which outlasts a provider's daily quota.
MAX_ATTEMPTS = 500
# How long, and how often, to try to record that a mail was accepted.
RECORD_SECONDS = 60.0
RECORD_PAUSE_SECONDS = 0.2


def deliver_due(stopping: threading.Event | None = None) -> int:
    """Try to send a batch of the mails that are due, and return how many were tried.

    Once `stopping` is set, the mails in flight are finished and no other is begun.
    """
    return dispatch(partial(_next_batch, stopping or threading.Event()))


def _next_batch(stopping: threading.Event, is_last_connection: bool) -> Batch | None:
    """Return a batch of the mails that are due, or None if there are none or the process is stopping."""
    if stopping.is_set():
        return None
    # New mail goes first and has the last connection to itself, so that retries cannot hold it up.
    is_new = OutboxMail.attempts == 0
    query = select(OutboxMail.id, OutboxMail.attempts).where(is_due(OutboxMail))
    if is_last_connection:
        query = query.where(is_new)
    in_order = query.order_by(is_new.desc(), OutboxMail.next_attempt_at, OutboxMail.id)
    due = db.session.execute(in_order.limit(BATCH_SIZE)).all()
    release_connection()
    if not due:
        return None
    mail_ids = takewhile(lambda _: not stopping.is_set(), (mail.id for mail in due))
    return partial(_deliver_batch, mail_ids, max(mail.attempts for mail in due) + 1)


def _deliver_batch(mail_ids: Iterable[int], attempt: int) -> int:
    """Claim and send mails over one connection until the batch's time is up. Return how many were tried."""
    handled = 0
    deadline = math.inf
    failure: MailNotSent | None = None
    with open_transport(attempt) as send:
        for mail in (mail for mail_id in mail_ids for mail in claim(OutboxMail, mail_id)):
            # If connecting or logging in failed, the rest of the batch gets the same failure untried.
            # Otherwise each mail would wait out a timeout, or count as another failed login.
            if not isinstance(failure, ServerUnusable):
                failure = _try_to_send(mail, send)
            if failure:
                _record_failure(mail, failure)
            else:
                _record_success(mail)
            handled += 1
            # Timed from the end of the first mail, so that a connection that was slow to open is reused.
            deadline = min(deadline, time.monotonic() + BATCH_SECONDS)
            if time.monotonic() > deadline:
                break
    return handled


def _try_to_send(mail: OutboxMail, send: Send) -> MailNotSent | None:
    """Send a claimed mail. Return the failure, or None if it was delivered."""
    try:
        with renewing_claim(mail):
            send(mail.recipient, MailContent.unsealed(mail.sealed_content or ""), mail.created_at)
    except MailNotSent as failure:
        return failure
    except InvalidToken:
        return MailRefused("It was sealed with a key that is neither SECRET_KEY nor in SECRET_KEY_FALLBACKS.")
    except InvalidValue:
        return MailRefused("The recipient is not a valid email address.")
    return None


def _record_success(mail: OutboxMail) -> None:
    """Mark the mail as sent, and erase its recipient and content.

    This keeps trying through a short outage of the database, since a mail left queued would be sent twice.
    """
    sent = (
        update(OutboxMail)
        .filter_by(id=mail.id)
        .values(status="sent", recipient="", sealed_content=None, last_error=None)
    )
    give_up_at = time.monotonic() + RECORD_SECONDS
    while True:
        try:
            with transaction():
                db.session.execute(sent)
            break
        except UNAVAILABLE_ERRORS:
            if time.monotonic() > give_up_at:
                log.warning("Mail %d is delivered, but cannot be recorded, so it will go out again.", mail.id)
                raise
        time.sleep(RECORD_PAUSE_SECONDS)
    log.info("Mail %d is delivered.", mail.id)


def _record_failure(mail: OutboxMail, failure: MailNotSent) -> None:
    """Schedule the next attempt with exponential backoff, or mark the mail as failed for good."""
    is_final = isinstance(failure, MailRefused) or mail.attempts >= MAX_ATTEMPTS
    pause = min(2**mail.attempts, LONGEST_PAUSE_SECONDS)
    # The reason may quote the server in any language, and ASCII is all that every database can store.
    reason = failure.reason.encode("ascii", "backslashreplace").decode()
    with transaction():
        db.session.execute(
            update_claimed(mail).values(
                status="failed" if is_final else "queued",
                next_attempt_at=clock.now() + timedelta(seconds=0 if is_final else pause),
                last_error=OutboxMail.join_error(reason, failure.remedy),
            )
        )
    if is_final:
        log.error("Mail %d has failed. %s", mail.id, failure)
    else:
        log.warning("Mail %d will be tried again in %d s. %s", mail.id, pause, failure)
