"""Helpers for tests that run other programs: finding them, giving them a port, and waiting for them."""

import os
import shutil
import socket
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.quick import leave_out_if_quick


def missing(reason):
    """Skip the test because something that it needs is missing. In CI, fail it instead."""
    leave_out_if_quick()
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def require_program(*names):
    """Return the path of the first of these programs that is installed. Skip or fail if none is."""
    leave_out_if_quick()
    search_path = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
    found = next(filter(None, (shutil.which(name, path=search_path) for name in names)), None)
    return found or missing(f"{names[0]} is not installed")


def unprivileged_user():
    """Return the user to run PostgreSQL and PgBouncer as, since they refuse root. None is the current one."""
    return "postgres" if os.geteuid() == 0 else None


@contextmanager
def unprivileged_folder():
    """Yield a temporary folder owned by `unprivileged_user()`, who may not enter pytest's own."""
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
