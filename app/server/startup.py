"""Getting a process ready to serve, whichever server runs it."""

import atexit
import os
import sys
import threading

from flask import Flask, request_started

from app.core.db import db
from app.core.db.migrations import migrate
from app.server.jobs import Jobs

# A server that loads the application before it forks does so within this time.
JOBS_DELAY_SECONDS = 1.0
# Enough for a healthy mail server to accept a mail in flight, which would otherwise go out twice.
EXIT_GRACE_SECONDS = 5.0

_starting = threading.Lock()


def start(app: Flask, *, is_migrated: bool = False, jobs_delay: float = 0) -> None:
    """Migrate and start the background jobs, once in each process."""
    if app.extensions.get("started_in") == os.getpid():
        return
    with _starting, app.app_context():
        if app.extensions.get("started_in") != os.getpid():
            # Connections inherited through a fork are the parent's.
            db.engine.dispose(close=False)
            if not is_migrated:
                migrate()
            app.extensions["jobs"] = Jobs(app, delay=jobs_delay)
            app.extensions["started_in"] = os.getpid()


def finish(app: Flask) -> None:
    """Give this process's jobs a few seconds to end what they have begun. Call just before it exits."""
    if app.extensions.get("started_in") == os.getpid():
        app.extensions["jobs"].stop(timeout=EXIT_GRACE_SECONDS)


def start_under_wsgi_server(app: Flask, *, at_once: bool) -> None:
    """Migrate when loaded, and run the jobs in each process that serves, even before its first request.

    A `flask` command loads the application too, and must not start anything by that alone.
    """
    # Flask sends this signal before any `before_request` hook, such as the guard, which needs the database.
    request_started.connect(lambda _: start(app, is_migrated=at_once), app, weak=False)
    atexit.register(finish, app)
    if not at_once:
        return
    with app.app_context():
        migrate()
        db.engine.dispose()

    def start_soon() -> None:
        start(app, is_migrated=True, jobs_delay=JOBS_DELAY_SECONDS)

    uwsgi = sys.modules.get("uwsgi")
    if uwsgi and uwsgi.worker_id() == 0:
        # uWSGI's master forks in C, where Python's own hooks do not run.
        uwsgi.post_fork_hook = start_soon  # type: ignore[attr-defined]
        return
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=lambda: _stop(app), after_in_child=start_soon)
    start_soon()


def _stop(app: Flask) -> None:
    """End the jobs and close the connections, so that no thread, lock or connection crosses a fork.

    The parent of `gunicorn --preload` then stays idle. One that serves starts again at its next request.
    """
    with _starting, app.app_context():
        if app.extensions.pop("started_in", None):
            app.extensions.pop("jobs").stop()
            db.engine.dispose()
