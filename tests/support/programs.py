"""Outside programs that tests need."""

import os
import shutil
import socket
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest


def missing(reason):
    """Skip on a newcomer's machine, and fail in CI."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def require_program(*names):
    search_path = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
    found = next(filter(None, (shutil.which(name, path=search_path) for name in names)), None)
    return found or missing(f"{names[0]} is not installed")


def unprivileged_user():
    """Whom to run PostgreSQL and PgBouncer as, since they refuse root. None means the current user."""
    return "postgres" if os.geteuid() == 0 else None


@contextmanager
def unprivileged_folder():
    """A temporary folder for that user, who may not enter pytest's."""
    with tempfile.TemporaryDirectory(prefix="doorward-") as folder:
        if user := unprivileged_user():
            shutil.chown(folder, user)
        yield Path(folder)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def eventually(condition, seconds=30):
    """Return the first true result of `condition`. The limit only keeps a broken test from hanging."""
    give_up_at = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < give_up_at, "the condition never came true"
        time.sleep(0.03)
    return result
