"""Where passwords are hashed: a few low-priority threads, behind a bounded queue.

A storm of logins then slows other logins, and hardly anything else.
"""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from app.core.concurrency import ConcurrencyLimit
from app.core.cpu import CORES, lower_thread_priority

T = TypeVar("T")

# The lowest priority there is. Hashing then gives way to requests, and still never stops.
NICENESS = 19
HASHING_LIMIT = ConcurrencyLimit(40, "Too many people are signing in at the moment. Try again shortly.")


def in_hashing_pool(work: Callable[[], T]) -> tuple[T, float]:
    """Return the result, and how long the work took once its turn had come."""

    def timed() -> tuple[T, float]:
        started = time.monotonic()
        return work(), time.monotonic() - started

    with HASHING_LIMIT.slot():
        return _pool(os.getpid()).submit(timed).result()


@cache
def _pool(_process_id: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(
        min(len(CORES), 8), "hashing", initializer=lower_thread_priority, initargs=(NICENESS,)
    )
