"""Raising the limit on open files (`ulimit -n`), and working out how many connections fit within it."""

import sys
from contextlib import suppress

if sys.platform != "win32":
    import resource

# For each worker. Idle keep-alive connections count too, and clients beyond the limit are left waiting.
MAX_CONNECTIONS = 900
# File descriptors kept free for the database, mail, SSO providers, metrics and the image converter.
RESERVED_FILES = 100
# Room for every connection, and for the temporary files of large requests and replies.
WANTED_FILES = 4096


def raise_open_file_limit() -> None:
    """Raise this process's soft limit as far as is useful, and as the hard limit allows."""
    if sys.platform != "win32":
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if _capped(soft) < _capped(hard):
            with suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (_capped(hard), hard))


def connection_limit() -> int:
    """Return the most connections that this worker may hold at once."""
    return min(MAX_CONNECTIONS, room_for_connections())


def room_for_connections(*, once_raised: bool = False) -> int:
    """Return how many connections fit within this process's limit on open files.

    With `once_raised`, answer as if `raise_open_file_limit` had been called.
    """
    if sys.platform == "win32":
        return WANTED_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    files = _capped(hard if once_raised else soft)
    return files - min(RESERVED_FILES, files * 3 // 4)


def _capped(limit: int) -> int:
    return WANTED_FILES if limit == resource.RLIM_INFINITY else min(limit, WANTED_FILES)
