"""The stored keys that sign access tokens under ES256."""

from sqlalchemy import String, Text
from sqlalchemy.orm import Mapped, mapped_column

from app.core.db import Model
from app.core.secrets import new_id
from app.models.columns import Time, TimeNow


class SigningKey(Model):
    """An ES256 key pair, as PEM. Its public key is published before it signs, and for a time after."""

    __tablename__ = "signing_keys"

    id: Mapped[str] = mapped_column(String(32), primary_key=True, default=new_id)
    public_key: Mapped[str] = mapped_column(Text)
    sealed_private_key: Mapped[str | None] = mapped_column(Text)
    created_at: Mapped[TimeNow]
    activated_at: Mapped[Time | None]
    retired_at: Mapped[Time | None]

    @property
    def is_signing(self) -> bool:
        return self.activated_at is not None and self.retired_at is None
