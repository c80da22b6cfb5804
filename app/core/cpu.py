"""How a worker's threads share cores and memory. Where the system has no way to choose, it decides."""

import ctypes
import os
import platform
import sys
import threading
from contextlib import suppress

# Read before any thread is pinned.
CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else [*range(os.cpu_count() or 1)]

_M_ARENA_MAX = -8


def pin_to_core(number: int) -> None:
    """For this thread and those that it starts. Passing the interpreter's lock between cores is slow."""
    with suppress(AttributeError, OSError):
        os.sched_setaffinity(0, {CORES[number % len(CORES)]})


def limit_malloc_arenas() -> None:
    """glibc would give busy threads heaps of their own, a waste of memory under one interpreter lock."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def lower_thread_priority(niceness: int) -> None:
    """Let this thread use any core, at a lower priority than requests."""
    # Elsewhere a priority belongs to the whole process.
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setaffinity(0, CORES)
        with suppress(OSError):
            thread_id = threading.get_native_id()
            os.setpriority(os.PRIO_PROCESS, thread_id, os.getpriority(os.PRIO_PROCESS, thread_id) + niceness)
