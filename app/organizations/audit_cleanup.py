"""Updating the audit log after an account or organization is deleted, or an email address is given up.

A log can be far too long for one transaction. So the action only schedules the work, and the events follow
in batches: during the request if they are few, and otherwise in the background.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress

from cryptography.fernet import InvalidToken
from sqlalchemy import case, delete, select, update

from app.core import clock
from app.core.actor import Actor
from app.core.db import UNAVAILABLE, db, overwrite_deleted_data, transaction
from app.core.db.batches import batches_of, change_in_batches
from app.core.secrets import seal, unseal
from app.models import AuditCleanup, AuditEvent, User

REQUEST_SECONDS = 5
# By then, any action that overlapped the deletion has written its event.
SETTLE_SECONDS = 60


def schedule_cleanup(
    *, user_id: int | None = None, email: str | None = None, organization_ids: Sequence[int] = ()
) -> AuditCleanup:
    """Call in the action's transaction, and pass the result to `begin_cleanup` after it.

    `email` is a verified address that the user is giving up.
    """
    cleanup = AuditCleanup(
        user_id=user_id, sealed_email=email and seal(email), organization_ids=list(organization_ids)
    )
    db.session.add(cleanup)
    return cleanup


def begin_cleanup(actor: Actor, cleanup: AuditCleanup) -> None:
    """Do as much as a request has time for. A command does it all, since no server may be running."""
    give_up_at = time.monotonic() + REQUEST_SECONDS
    # The action itself has been committed, and `finish_cleanups` will make up for a failure here.
    with suppress(*UNAVAILABLE):
        for _ in _batches(cleanup):
            if not actor.is_operator and time.monotonic() > give_up_at:
                break


def finish_cleanups() -> bool:
    """A background job. Says whether it found one. When none is left, it empties SQLite's log."""
    due = select(AuditCleanup).where(AuditCleanup.created_at < clock.seconds_ago(SETTLE_SECONDS))
    cleanup = db.session.scalar(due.order_by(AuditCleanup.id).limit(1))
    if cleanup is None:
        # Every time, since a backup may have kept any process from doing so after a deletion.
        overwrite_deleted_data()
        return False
    changed = sum(_batches(cleanup))
    with transaction():
        db.session.execute(delete(AuditCleanup).filter_by(id=cleanup.id))
    if changed:
        overwrite_deleted_data()
    return True


def _batches(cleanup: AuditCleanup) -> Iterator[int]:
    for organization_ids in batches_of(cleanup.organization_ids):
        theirs = AuditEvent.organization_id.in_(organization_ids)
        yield from change_in_batches(delete(AuditEvent), AuditEvent.id, theirs)
    if cleanup.sealed_email:
        # With the key gone the address cannot be read, which must not hold up the rest.
        with suppress(InvalidToken):
            yield from _attribute(cleanup, unseal(cleanup.sealed_email))
    if cleanup.user_id is not None and db.session.get(User, cleanup.user_id) is None:
        yield from _anonymise(cleanup.user_id)


def _attribute(cleanup: AuditCleanup, email: str) -> Iterator[int]:
    """Tie events that name only the address, such as invitations, to the account that had it then."""
    unattributed = (AuditEvent.target_id.is_(None), AuditEvent.target_email == email)
    attributed = update(AuditEvent).values(target_id=cleanup.user_id)
    return change_in_batches(
        attributed, AuditEvent.id, *unattributed, AuditEvent.created_at <= cleanup.created_at
    )


def _anonymise(user_id: int) -> Iterator[int]:
    """Take a user's id, email address and IP address out of the log. What happened stays."""
    # With no actor, as in a failed login, the IP address is most likely theirs.
    others_ip = case((AuditEvent.actor_id.is_not(None), AuditEvent.ip))
    as_target = update(AuditEvent).values(target_id=None, target_email=None, ip=others_ip)
    yield from change_in_batches(as_target, AuditEvent.id, AuditEvent.target_id == user_id)
    as_actor = update(AuditEvent).values(actor_id=None, actor_email=None, ip=None)
    yield from change_in_batches(as_actor, AuditEvent.id, AuditEvent.actor_id == user_id)
