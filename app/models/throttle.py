"""What the rate limits store: counters, and the IP addresses that an account is known to use."""

from sqlalchemy import String
from sqlalchemy.orm import Mapped, mapped_column

from app.core.db import Model
from app.models.columns import Time, UserId


class ThrottleCounter(Model):
    """The number of attempts at one activity in the current time window.

    `account` is a digest, and `source` is an IP address or an IPv6 /64. Either is empty in a limit that
    does not depend on it.
    """

    __tablename__ = "throttle_counters"

    account: Mapped[str] = mapped_column(String(64), primary_key=True)
    source: Mapped[str] = mapped_column(String(64), primary_key=True)
    activity: Mapped[str] = mapped_column(String(32), primary_key=True)
    attempts: Mapped[int]
    expires_at: Mapped[Time] = mapped_column(index=True)


class KnownIp(Model):
    """An IP address from which an account's owner has signed in. Some rate limits exempt these."""

    __tablename__ = "known_sources"

    user_id: Mapped[UserId] = mapped_column(primary_key=True)
    source: Mapped[str] = mapped_column(String(64), primary_key=True)
    expires_at: Mapped[Time] = mapped_column(index=True)
