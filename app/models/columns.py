"""Column types that mean the same on SQLite and PostgreSQL."""

from datetime import UTC, datetime
from typing import Annotated

from sqlalchemy import BigInteger, DateTime, Dialect, ForeignKey, Integer, TypeDecorator
from sqlalchemy.orm import mapped_column

from app.core import clock

# SQLite auto-increments only a column of type INTEGER, which has 64 bits there.
BigId = BigInteger().with_variant(Integer, "sqlite")
ID_MAX = 2**63 - 1
# Without this, SQLite may give a deleted row's id to the next new row.
NEVER_REUSE_IDS = {"sqlite_autoincrement": True}


class UtcDateTime(TypeDecorator[datetime]):
    """An aware datetime. It is stored as naive UTC, since SQLite would drop an offset."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


Id = Annotated[int, mapped_column(BigId, primary_key=True)]
Time = Annotated[datetime, mapped_column(UtcDateTime)]
TimeNow = Annotated[datetime, mapped_column(UtcDateTime, default=clock.now)]
UserId = Annotated[int, mapped_column(BigId, ForeignKey("users.id", ondelete="CASCADE"))]
OrganizationId = Annotated[int, mapped_column(BigId, ForeignKey("organizations.id", ondelete="CASCADE"))]
