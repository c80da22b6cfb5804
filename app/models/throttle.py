from sqlalchemy import String
from sqlalchemy.orm import Mapped, mapped_column

from app.core.db import Model
from app.models.columns import Time, UserId


class ThrottleCounter(Model):
    """Attempts in one window. `account` or `source` is empty where the limit spans them all."""

    __tablename__ = "throttle_counters"

    account: Mapped[str] = mapped_column(String(64), primary_key=True)
    source: Mapped[str] = mapped_column(String(64), primary_key=True)
    activity: Mapped[str] = mapped_column(String(32), primary_key=True)
    attempts: Mapped[int]
    expires_at: Mapped[Time] = mapped_column(index=True)


class KnownIp(Model):
    """A network address from which an account's owner has signed in."""

    __tablename__ = "known_sources"

    user_id: Mapped[UserId] = mapped_column(primary_key=True)
    source: Mapped[str] = mapped_column(String(64), primary_key=True)
    expires_at: Mapped[Time] = mapped_column(index=True)
