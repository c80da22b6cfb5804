"""How long Doorward waits for the database."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from flask import has_request_context

SQLITE_LOCK_WAIT_SECONDS = 10
# How long a request waits for PostgreSQL. A write may have to wait for a lock.
READ_SECONDS = 4
WRITE_SECONDS = 15
BACKGROUND_SECONDS = 60

_deadline: ContextVar[float | None] = ContextVar("deadline")


def statement_deadline(*, is_writing: bool) -> float | None:
    """How many seconds PostgreSQL has to answer a statement. A command waits for as long as it takes."""
    if has_request_context():
        return _deadline.get(WRITE_SECONDS if is_writing else READ_SECONDS)
    return _deadline.get(
        None if threading.current_thread() is threading.main_thread() else BACKGROUND_SECONDS
    )


@contextmanager
def statement_timeout(seconds: float | None) -> Iterator[None]:
    """Give the block's statements another deadline, or with None no deadline."""
    token = _deadline.set(seconds)
    try:
        yield
    finally:
        _deadline.reset(token)
