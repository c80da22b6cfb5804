"""Single sign-on: an organization's identity provider, and its email domains."""

from typing import Any

from sqlalchemy import JSON, Index, String, Text, UniqueConstraint, text
from sqlalchemy.orm import Mapped, mapped_column

from app.core.db import Model
from app.core.secrets import new_id
from app.models.columns import NEVER_REUSE_IDS, Id, OrganizationId, Time, TimeNow

_VERIFIED = text("verified_at IS NOT NULL")


class SsoConnection(Model):
    """An organization's identity provider. Changing to another provider replaces the row, and so its id.

    Members are linked to the provider by `Membership.sso_subject`.
    """

    __tablename__ = "sso_connections"
    __table_args__ = NEVER_REUSE_IDS

    id: Mapped[Id]
    organization_id: Mapped[OrganizationId] = mapped_column(unique=True)
    protocol: Mapped[str] = mapped_column(String(8))
    configuration: Mapped[dict[str, Any]] = mapped_column(JSON)
    sealed_client_secret: Mapped[str | None] = mapped_column(Text)
    auto_provision: Mapped[bool]
    default_role: Mapped[str] = mapped_column(String(32))
    attribute_map: Mapped[dict[str, str]] = mapped_column(JSON)


class Domain(Model):
    """An organization's claim to an email domain. Many may claim the same one, but only one can verify it."""

    __tablename__ = "domains"
    __table_args__ = (
        UniqueConstraint("organization_id", "name"),
        Index(None, "name", unique=True, sqlite_where=_VERIFIED, postgresql_where=_VERIFIED),
        NEVER_REUSE_IDS,
    )

    id: Mapped[Id]
    organization_id: Mapped[OrganizationId]
    name: Mapped[str] = mapped_column(String(253))
    challenge: Mapped[str] = mapped_column(String(32), default=new_id)
    verified_at: Mapped[Time | None]
    created_at: Mapped[TimeNow]

    @property
    def is_verified(self) -> bool:
        return self.verified_at is not None
