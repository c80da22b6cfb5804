"""The event feed, and the webhook endpoints to which its events are delivered."""

from sqlalchemy import JSON, ForeignKey, Index, String, Text, text
from sqlalchemy.orm import Mapped, mapped_column

from app.core.db import Model
from app.models.columns import NEVER_REUSE_IDS, BigId, Id, Time, TimeNow
from app.models.queued import Queued

_NUMBERED = text("number IS NOT NULL")
_UNNUMBERED = text("number IS NULL")


class Event(Model):
    """One change that the application may want to follow. It holds ids and states, and no personal data.

    There are no foreign keys, since an event outlasts what it is about.
    """

    __tablename__ = "events"
    __table_args__ = (
        Index(None, "number", unique=True, sqlite_where=_NUMBERED, postgresql_where=_NUMBERED),
        Index("ix_events_unnumbered", "id", sqlite_where=_UNNUMBERED, postgresql_where=_UNNUMBERED),
        NEVER_REUSE_IDS,
    )

    id: Mapped[Id]
    # Its place in the feed, which it is given after its transaction has committed.
    number: Mapped[int | None] = mapped_column(BigId)
    type: Mapped[str] = mapped_column(String(32))
    created_at: Mapped[TimeNow]

    # Its `data` is those of these columns that are not null.
    user_id: Mapped[int | None] = mapped_column(BigId)
    organization_id: Mapped[int | None] = mapped_column(BigId)
    invitation_id: Mapped[int | None] = mapped_column(BigId)
    session_id: Mapped[str | None] = mapped_column(String(32))
    role: Mapped[str | None] = mapped_column(String(32))
    active: Mapped[bool | None]
    disabled: Mapped[bool | None]


class EventCounter(Model):
    """The last number that an event was given. There is at most one row, which is also the feed's lock."""

    __tablename__ = "event_counter"

    id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    last_number: Mapped[int] = mapped_column(BigId)


class WebhookEndpoint(Model):
    __tablename__ = "webhook_endpoints"
    __table_args__ = NEVER_REUSE_IDS

    id: Mapped[Id]
    url: Mapped[str] = mapped_column(Text)
    # Empty for all types, including those that a later release adds.
    event_types: Mapped[list[str]] = mapped_column(JSON)
    sealed_secret: Mapped[str] = mapped_column(Text)
    # After a rotation, the earlier secret signs too, until it expires.
    sealed_earlier_secret: Mapped[str | None] = mapped_column(Text)
    earlier_secret_expires_at: Mapped[Time | None]
    # Both are set for as long as no delivery succeeds.
    failing_since: Mapped[Time | None]
    last_error: Mapped[str | None] = mapped_column(Text)
    # Nothing is sent before this time, after the endpoint was unreachable or asked for a pause.
    paused_until: Mapped[Time | None]
    created_at: Mapped[TimeNow]


class WebhookDelivery(Queued):
    """One event on its way to one endpoint."""

    __tablename__ = "webhook_deliveries"
    __table_args__ = (Index(None, "endpoint_id", "status", "next_attempt_at", "id"), NEVER_REUSE_IDS)

    endpoint_id: Mapped[int] = mapped_column(BigId, ForeignKey("webhook_endpoints.id", ondelete="CASCADE"))
    event_id: Mapped[int] = mapped_column(BigId, ForeignKey("events.id", ondelete="CASCADE"), index=True)
