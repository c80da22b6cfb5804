"""Organizations, their members and invitations, and the people whom they have deactivated."""

from collections.abc import Collection

from sqlalchemy import JSON, Index, String, UniqueConstraint, false
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.core.db import Model
from app.core.settings import settings
from app.models.application_fields import ApplicationFields, external_id_index
from app.models.columns import NEVER_REUSE_IDS, BigId, Id, OrganizationId, Time, TimeNow, UserId
from app.models.users import User

ADMIN = "admin"
USER = "user"


class Organization(ApplicationFields, Model):
    __tablename__ = "organizations"
    __table_args__ = (external_id_index(), NEVER_REUSE_IDS)

    id: Mapped[Id]
    name: Mapped[str] = mapped_column(String(100))
    require_mfa: Mapped[bool] = mapped_column(server_default=false())
    sso_enforced: Mapped[bool] = mapped_column(server_default=false())
    # The connection's `required_acr`. It is here so that a token check needs no further table.
    sso_required_acr: Mapped[str | None] = mapped_column(String(512))
    # A list of {"group": ..., "role": ...}, in which the first match wins.
    role_map: Mapped[list[dict[str, str]]] = mapped_column(JSON, default=list, server_default="[]")
    created_at: Mapped[TimeNow]

    @property
    def is_mfa_required(self) -> bool:
        """Whether members need a second factor, by the organization's own choice or by REQUIRE_MFA."""
        return self.require_mfa or settings().require_mfa

    @property
    def sso_required_acrs(self) -> list[str]:
        """Return the choices in `sso_required_acr`, any one of which will do."""
        return (self.sso_required_acr or "").split()

    def role_map_entry(self, groups: Collection[str]) -> dict[str, str] | None:
        """Return the first entry of the role map that names one of the groups."""
        return next((entry for entry in self.role_map if entry["group"] in groups), None)


class Membership(Model):
    __tablename__ = "memberships"
    __table_args__ = (Index(None, "sso_subject", "organization_id", unique=True),)

    organization_id: Mapped[OrganizationId] = mapped_column(primary_key=True)
    user_id: Mapped[UserId] = mapped_column(primary_key=True, index=True)
    role: Mapped[str] = mapped_column(String(32))
    active: Mapped[bool] = mapped_column(default=True)
    # The directory may lift only a deactivation that it made.
    deactivated_by_directory: Mapped[bool] = mapped_column(server_default=false())
    # The member's id at the organization's identity provider: OIDC's `sub`, or SAML's NameID.
    sso_subject: Mapped[str | None] = mapped_column(String(512))
    sso_exempt: Mapped[bool] = mapped_column(server_default=false())
    last_login_at: Mapped[Time | None]
    created_at: Mapped[TimeNow]


class Deactivation(Model):
    """A digest of the email address or SSO subject of someone whom an organization has deactivated.

    It keeps them out even if they leave the organization, or delete their account and make another.
    """

    __tablename__ = "deactivations"

    organization_id: Mapped[OrganizationId] = mapped_column(primary_key=True)
    # No foreign key: the row outlasts the account, whose id is never reused. It is 0 for someone whom
    # the directory deactivated before they became a member.
    user_id: Mapped[int] = mapped_column(BigId, primary_key=True, index=True)
    digest: Mapped[str] = mapped_column(String(64), primary_key=True, index=True)
    # What it is a digest of: `email` or `subject`.
    kind: Mapped[str] = mapped_column(String(8))
    by_directory: Mapped[bool] = mapped_column(server_default=false())
    created_at: Mapped[TimeNow]


class Invitation(Model):
    """A pending invitation. Each link to it is a `OneTimeToken` with its id in `details`."""

    __tablename__ = "invitations"
    __table_args__ = (UniqueConstraint("organization_id", "email"), NEVER_REUSE_IDS)

    id: Mapped[Id]
    organization_id: Mapped[OrganizationId]
    email: Mapped[str] = mapped_column(String(254), index=True)
    role: Mapped[str] = mapped_column(String(32))
    # None if no admin sent it. It is then from the operator, the directory or SSO's `auto_provision`.
    inviter_id: Mapped[UserId | None] = mapped_column(index=True)
    inviter: Mapped[User | None] = relationship(lazy="joined")
    by_operator: Mapped[bool] = mapped_column(server_default=false())
    expires_at: Mapped[Time] = mapped_column(index=True)
    created_at: Mapped[TimeNow]
