"""How long Doorward waits for the database."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from flask import has_request_context

SQLITE_LOCK_WAIT_SECONDS = 10
# How long a request waits for PostgreSQL to answer a statement. A write gets longer, as it may need a lock.
READ_SECONDS = 4
WRITE_SECONDS = 15
# The same for a background job.
BACKGROUND_SECONDS = 60

_deadline: ContextVar[float | None] = ContextVar("deadline")


def statement_deadline(*, is_writing: bool) -> float | None:
    """Return how many seconds PostgreSQL has to answer a statement, or None for no limit.

    Outside a request, the main thread is a command's, which waits for as long as it takes. Any other thread
    is a background job's.
    """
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
