"""The columns that every queue of outgoing messages has. `app/queues/` works on them."""

from sqlalchemy import String, Text
from sqlalchemy.orm import Mapped, mapped_column

from app.core.db import Model
from app.models.columns import Id, TimeNow


class Queued(Model):
    """One message. Its status is `queued`, and then `sent` or `failed`."""

    __abstract__ = True

    id: Mapped[Id]
    status: Mapped[str] = mapped_column(String(16), default="queued")
    attempts: Mapped[int] = mapped_column(default=0)
    next_attempt_at: Mapped[TimeNow]
    last_error: Mapped[str | None] = mapped_column(Text)
    created_at: Mapped[TimeNow]
