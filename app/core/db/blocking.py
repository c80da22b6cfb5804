"""Keeping the thread that reads the sockets from ever waiting for the database.

That thread answers token checks itself, inside `non_blocking()`. A check that needs more than one short
`PreparedRead` raises `WouldBlock`, and the dispatcher hands the request to an ordinary thread.

On PostgreSQL that one read would wait too, so it raises `RowsNeeded`, a subclass of `WouldBlock`. The
dispatcher then adds the check to a batch instead of handing it to a thread, and starts it again on the
sockets' thread once the batch's rows have arrived.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_non_blocking = ContextVar("is_non_blocking", default=False)
is_non_blocking = _is_non_blocking.get


class WouldBlock(BaseException):
    """The request must start again on a thread that may wait.

    It is a `BaseException` so that no error handler on the way out turns it into a 500.
    """


@contextmanager
def non_blocking() -> Iterator[None]:
    """Make whatever could wait for the write lock, or for a pooled connection, raise `WouldBlock`."""
    _is_non_blocking.set(True)
    try:
        yield
    finally:
        _is_non_blocking.set(False)
