"""Listing and retrying the outbox's mail, for `doorward mail` and `doorward doctor`."""

from collections.abc import Collection, Sequence

from sqlalchemy import select, update

from app.core import clock
from app.core.db import db, transaction
from app.core.errors import Code, Refusal
from app.models.mail import OutboxMail


def mails_with_errors(limit: int) -> Sequence[OutboxMail]:
    """Return the mails whose last attempt failed, newest first."""
    with_errors = select(OutboxMail).where(OutboxMail.last_error.is_not(None))
    return db.session.scalars(with_errors.order_by(OutboxMail.id.desc()).limit(limit)).all()


def newest_mail_with_remedy() -> OutboxMail | None:
    """Return the newest queued mail that waits because of something the operator can fix."""
    # The remedy, if there is one, is the second line of `last_error`.
    waiting = select(OutboxMail).where(OutboxMail.status == "queued", OutboxMail.last_error.contains("\n"))
    return db.session.scalar(waiting.order_by(OutboxMail.id.desc()).limit(1))


def retry_failed(mail_ids: Collection[int]) -> int:
    """Queue the failed mails with these ids again, or all of them if none is given, and return how many.

    A queued mail is left alone, since a process may be sending it at this moment.
    """
    retry = (
        update(OutboxMail)
        .filter_by(status="failed")
        .values(status="queued", attempts=0, next_attempt_at=clock.now(), last_error=None)
        .returning(OutboxMail.id)
    )
    with transaction():
        retried = db.session.scalars(retry.where(OutboxMail.id.in_(mail_ids)) if mail_ids else retry).all()
        if unknown := set(mail_ids).difference(retried):
            raise Refusal(Code.NOT_FOUND, f"No failed mail has the id {min(unknown)}. Nothing was changed.")
    return len(retried)
