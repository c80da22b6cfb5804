"""Second factors: authenticator apps, recovery codes and passkeys."""

from sqlalchemy import JSON, BigInteger, String, Text
from sqlalchemy.orm import Mapped, mapped_column

from app.core.db import Model
from app.models.columns import NEVER_REUSE_IDS, Id, Time, TimeNow, UserId


class TotpFactor(Model):
    """A confirmed authenticator app."""

    __tablename__ = "totp_factors"

    user_id: Mapped[UserId] = mapped_column(primary_key=True)
    sealed_secret: Mapped[str] = mapped_column(Text)
    # The time step of the latest code used. Refusing that step and earlier ones prevents replay.
    last_step: Mapped[int] = mapped_column(BigInteger)
    created_at: Mapped[TimeNow]


class RecoveryCode(Model):
    __tablename__ = "recovery_codes"

    user_id: Mapped[UserId] = mapped_column(primary_key=True)
    code_digest: Mapped[str] = mapped_column(String(64), primary_key=True)


class Passkey(Model):
    __tablename__ = "passkeys"
    __table_args__ = NEVER_REUSE_IDS

    id: Mapped[Id]
    user_id: Mapped[UserId] = mapped_column(index=True)
    name: Mapped[str] = mapped_column(String(100))
    credential_id: Mapped[bytes] = mapped_column(unique=True)
    # WebAuthn's id for the account: random, and the same for all of its passkeys.
    user_handle: Mapped[str] = mapped_column(String(32))
    public_key: Mapped[bytes]
    sign_count: Mapped[int] = mapped_column(BigInteger)
    transports: Mapped[list[str]] = mapped_column(JSON)
    created_at: Mapped[TimeNow]
    last_used_at: Mapped[Time | None]
