"""Taking a deleted account or organization out of the audit log.

A log can be far too long for one transaction. So the deletion only notes what is to go, and the events
follow in batches: during the request if they are few, and otherwise in the background.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress

from sqlalchemy import ColumnElement, Delete, Update, case, delete, select, update
from sqlalchemy.exc import OperationalError

from app.core import clock
from app.core.actor import Actor
from app.core.batches import batches_of
from app.core.database import db, overwrite_deleted_data, transaction
from app.models import AuditErasure, AuditEvent

BATCH_SIZE = 1000
REQUEST_SECONDS = 5
# By then, any action that overlapped the deletion has written its event.
SETTLE_SECONDS = 60


def note_erasure(*, user_id: int | None = None, organization_ids: Sequence[int] = ()) -> AuditErasure:
    """Call in the transaction that deletes them, and pass the result to `begin_erasure` after it."""
    erasure = AuditErasure(user_id=user_id, organization_ids=list(organization_ids))
    db.session.add(erasure)
    return erasure


def begin_erasure(actor: Actor, erasure: AuditErasure) -> None:
    """Do as much as a request has time for. A command does it all, since no server may be running."""
    give_up_at = time.monotonic() + REQUEST_SECONDS
    # The deletion itself has been committed, and `finish_erasures` will make up for a failure here.
    with suppress(OperationalError):
        for _ in _erase_in_batches(erasure):
            if not actor.is_operator and time.monotonic() > give_up_at:
                break
    overwrite_deleted_data()


def finish_erasures() -> bool:
    """A background job. Says whether it found one."""
    due = select(AuditErasure).where(AuditErasure.created_at < clock.seconds_ago(SETTLE_SECONDS))
    erasure = db.session.scalar(due.order_by(AuditErasure.id).limit(1))
    if erasure is None:
        return False
    if sum(_erase_in_batches(erasure)):
        overwrite_deleted_data()
    with transaction():
        db.session.execute(delete(AuditErasure).filter_by(id=erasure.id))
    return True


def _erase_in_batches(erasure: AuditErasure) -> Iterator[int]:
    """Yields the size of each batch once it is committed."""
    for change, which in _changes(erasure):
        while event_ids := db.session.scalars(select(AuditEvent.id).where(which).limit(BATCH_SIZE)).all():
            with transaction():
                began_at = time.monotonic()
                db.session.execute(change.where(AuditEvent.id.in_(event_ids)))
            # Leave SQLite's write lock free for most of the time, since other processes only poll it.
            time.sleep(2 * (time.monotonic() - began_at))
            yield len(event_ids)


def _changes(erasure: AuditErasure) -> Iterator[tuple[Delete | Update, ColumnElement[bool]]]:
    """An organization's events go. A user's stay, without their id, email address or IP address."""
    for organization_ids in batches_of(erasure.organization_ids):
        yield delete(AuditEvent), AuditEvent.organization_id.in_(organization_ids)
    if erasure.user_id is not None:
        # With no actor, as in a failed login, the IP address is most likely theirs.
        others_ip = case((AuditEvent.actor_id.is_not(None), AuditEvent.ip))
        as_target = update(AuditEvent).values(target_id=None, target_email=None, ip=others_ip)
        yield as_target, AuditEvent.target_id == erasure.user_id
        as_actor = update(AuditEvent).values(actor_id=None, actor_email=None, ip=None)
        yield as_actor, AuditEvent.actor_id == erasure.user_id
