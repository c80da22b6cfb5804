"""The audit log, and the clean-ups of it that are pending."""

from typing import Any

from sqlalchemy import JSON, Index, String, Text, text
from sqlalchemy.orm import Mapped, mapped_column

from app.core.db import Model
from app.models.columns import NEVER_REUSE_IDS, BigId, Id, TimeNow

# Events such as invitations name an email address that has no account yet.
_NO_ACCOUNT = text("target_id IS NULL")
# Most events, such as logins, have one person as both, and the index of targets finds those.
ACTOR_IS_NOT_TARGET = text("actor_email <> coalesce(target_email, '')")


class AuditEvent(Model):
    """One security event. It keeps the email addresses that people had at the time, until they are erased.

    There are no foreign keys, because a cascade could change any number of events in one transaction.
    An `AuditCleanup` does that work in batches.
    """

    __tablename__ = "audit_events"
    __table_args__ = (
        Index(None, "organization_id", "id"),
        Index(None, "organization_id", "action", "id"),
        Index(None, "actor_id", "id"),
        Index(None, "target_id", "id"),
        Index(None, "target_email", sqlite_where=_NO_ACCOUNT, postgresql_where=_NO_ACCOUNT),
        Index("ix_audit_events_by_target_email", "organization_id", "target_email", "id"),
        Index(
            "ix_audit_events_by_actor_email",
            *("organization_id", "actor_email", "id"),
            sqlite_where=ACTOR_IS_NOT_TARGET,
            postgresql_where=ACTOR_IS_NOT_TARGET,
        ),
        NEVER_REUSE_IDS,
    )

    id: Mapped[Id]
    organization_id: Mapped[int | None] = mapped_column(BigId)
    action: Mapped[str] = mapped_column(String(48))
    by_operator: Mapped[bool]
    actor_id: Mapped[int | None] = mapped_column(BigId)
    target_id: Mapped[int | None] = mapped_column(BigId)
    actor_email: Mapped[str | None] = mapped_column(String(254))
    target_email: Mapped[str | None] = mapped_column(String(254))
    details: Mapped[dict[str, Any]] = mapped_column(JSON)
    ip: Mapped[str | None] = mapped_column(String(45))
    created_at: Mapped[TimeNow] = mapped_column(index=True)


class AuditCleanup(Model):
    """Pending work on the audit log, after a deletion or a change of email address.

    `organizations/audit_cleanup.py` carries it out.
    """

    __tablename__ = "audit_cleanups"
    __table_args__ = NEVER_REUSE_IDS

    id: Mapped[Id]
    user_id: Mapped[int | None] = mapped_column(BigId)
    sealed_email: Mapped[str | None] = mapped_column(Text)
    organization_ids: Mapped[list[int]] = mapped_column(JSON)
    created_at: Mapped[TimeNow]
