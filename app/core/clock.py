"""The current time, always in UTC and aware of its time zone."""

from datetime import UTC, datetime, timedelta


def now() -> datetime:
    return datetime.now(UTC)


def seconds_ago(seconds: float) -> datetime:
    return now() - timedelta(seconds=seconds)
