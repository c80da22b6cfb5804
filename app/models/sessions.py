"""Sessions, and the state of their access tokens in each organization."""

from sqlalchemy import JSON, ForeignKey, String, false
from sqlalchemy.orm import Mapped, mapped_column

from app.core.db import Model
from app.core.secrets import new_id
from app.models.columns import BigId, OrganizationId, Time, TimeNow, UserId

USER_AGENT_MAX_LENGTH = 300
SSO = "sso"


class Session(Model):
    """One sign-in. Ending it deletes the row."""

    __tablename__ = "sessions"

    id: Mapped[str] = mapped_column(String(32), primary_key=True, default=new_id)
    user_id: Mapped[UserId] = mapped_column(index=True)
    method: Mapped[str] = mapped_column(String(16))
    # Set if the session began at this organization's identity provider. It is then confined to it.
    sso_organization_id: Mapped[OrganizationId | None] = mapped_column(index=True)
    passed_second_factor: Mapped[bool] = mapped_column(server_default=false())
    # The digest of the refresh cookie.
    cookie_digest: Mapped[str] = mapped_column(String(64), unique=True)
    # The digest of the browser cookie, if a browser holds the session.
    browser_digest: Mapped[str | None] = mapped_column(String(64), unique=True, index=True)
    last_organization_id: Mapped[int | None] = mapped_column(BigId)
    ip: Mapped[str | None] = mapped_column(String(45))
    user_agent: Mapped[str] = mapped_column(String(USER_AGENT_MAX_LENGTH))
    created_at: Mapped[TimeNow] = mapped_column(index=True)
    last_used_at: Mapped[TimeNow] = mapped_column(index=True)
    # When its owner last gave a credential. The pages' sensitive actions need that to be recent.
    authenticated_at: Mapped[Time | None]


class TokenFamily(Model):
    """All the access tokens of one session in one organization. Each refresh begins a new generation."""

    __tablename__ = "token_lines"

    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id", ondelete="CASCADE"), primary_key=True)
    organization_id: Mapped[OrganizationId] = mapped_column(primary_key=True, index=True)
    generation: Mapped[int] = mapped_column(default=1)
    # The newest generation that a client has used. The reply that carried a newer one may have been lost.
    used_generation: Mapped[int] = mapped_column(default=1)
    # When the generations just before this one were replaced, as Unix times, newest first.
    replaced_at: Mapped[list[float]] = mapped_column(JSON, default=list)
    # The session can never enter this organization, even if its user is removed and joins again.
    revoked: Mapped[bool] = mapped_column("barred", default=False)
    # When the audit log last recorded that this session switched to this organization.
    switch_audited_at: Mapped[Time | None]
