"""How long Doorward waits for the database.

These limits are kept by the client, and are unrelated to PostgreSQL's own `statement_timeout` setting.
"""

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

_wait_limit: ContextVar[float | None] = ContextVar("wait_limit")


def wait_limit_seconds(*, is_writing: bool) -> float | None:
    """Return how many seconds PostgreSQL has to answer a statement, or None for no limit.

    Outside a request, the main thread is a command's, which waits for as long as it takes. Any other thread
    is a background job's.
    """
    if has_request_context():
        return _wait_limit.get(WRITE_SECONDS if is_writing else READ_SECONDS)
    return _wait_limit.get(
        None if threading.current_thread() is threading.main_thread() else BACKGROUND_SECONDS
    )


@contextmanager
def override_wait_limit(seconds: float | None) -> Iterator[None]:
    """Wait this many seconds for each of the block's statements, or with None for as long as it takes."""
    token = _wait_limit.set(seconds)
    try:
        yield
    finally:
        _wait_limit.reset(token)
