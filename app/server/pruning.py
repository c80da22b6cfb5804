"""Deleting what has expired, in batches small enough that no request waits long for the lock."""

import time
from collections.abc import Iterator

from sqlalchemy import ColumnElement, and_, delete, inspect, select, tuple_

from app.core import clock
from app.core.db import Model, db, transaction
from app.core.settings import settings
from app.models import (
    AuditEvent,
    Invitation,
    KnownIp,
    OneTimeToken,
    OutboxMail,
    Session,
    SigningKey,
    ThrottleCounter,
)
from app.sessions.revocation import is_expired
from config import DAY

BATCH_SIZE = 200
PAUSE_SECONDS = 0.05
KEEP_MAIL_DAYS = {"sent": 1, "failed": 7}


def prune() -> None:
    for model, is_stale in _stale_rows():
        key = inspect(model).primary_key
        while batch := db.session.execute(select(*key).where(is_stale).limit(BATCH_SIZE)).all():
            with transaction():
                db.session.execute(delete(model).where(tuple_(*key).in_(batch), is_stale))
            time.sleep(PAUSE_SECONDS)


def _stale_rows() -> Iterator[tuple[type[Model], ColumnElement[bool]]]:
    for expiring in (Invitation, KnownIp, ThrottleCounter, OneTimeToken):
        yield expiring, expiring.expires_at <= clock.now()
    yield Session, is_expired()
    # By then no session is left that could hold one of its tokens.
    yield SigningKey, SigningKey.retired_at < clock.seconds_ago(settings().session_max_seconds)
    # Once a mail is settled, `next_attempt_at` is when that happened.
    for status, days in KEEP_MAIL_DAYS.items():
        yield (
            OutboxMail,
            and_(OutboxMail.status == status, OutboxMail.next_attempt_at < clock.seconds_ago(days * DAY)),
        )
    yield AuditEvent, AuditEvent.created_at < clock.seconds_ago(settings().audit_retention_days * DAY)
