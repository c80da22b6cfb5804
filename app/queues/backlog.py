"""Counting a queue's messages, for the commands, `doorward doctor` and the metrics."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, func, select

from app.core import clock
from app.core.db import db
from app.models.queued import Queued


class Backlog(NamedTuple):
    queued: int
    failed: int
    sent: int
    oldest_queued_at: datetime | None

    @property
    def oldest_age_seconds(self) -> float:
        return (clock.now() - self.oldest_queued_at).total_seconds() if self.oldest_queued_at else 0


def measure_backlog(queue: type[Queued], *conditions: ColumnElement[bool]) -> Backlog:
    by_status = select(queue.status, func.count()).where(*conditions).group_by(queue.status)
    counts = dict(db.session.execute(by_status).all())
    oldest = db.session.scalar(
        select(func.min(queue.created_at)).where(queue.status == "queued", *conditions)
    )
    return Backlog(counts.get("queued", 0), counts.get("failed", 0), counts.get("sent", 0), oldest)
