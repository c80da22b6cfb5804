"""Migrating, and starting and stopping the background jobs, under `doorward serve` or any WSGI server."""

import atexit
import os
import sys
import threading

from flask import Flask, request_started

from app.core.db import db
from app.core.db.migrations import migrate
from app.server.jobs import Jobs

# A server that preloads the application forks within this time, so its parent process never runs a job.
JOBS_DELAY_SECONDS = 1.0
# This is enough for a healthy mail server to accept a mail in flight, which would otherwise go out twice.
EXIT_GRACE_SECONDS = 5.0

_start_lock = threading.Lock()


def start_process(app: Flask, *, is_migrated: bool = False, jobs_delay: float = 0) -> None:
    """Migrate and start the background jobs, once in each process."""
    if app.extensions.get("started_in") == os.getpid():
        return
    with _start_lock, app.app_context():
        if app.extensions.get("started_in") != os.getpid():
            # Forget any database connections inherited through a fork, but leave them open for the parent.
            db.engine.dispose(close=False)
            if not is_migrated:
                migrate()
            app.extensions["jobs"] = Jobs(app, delay=jobs_delay)
            app.extensions["started_in"] = os.getpid()


def stop_jobs(app: Flask) -> None:
    """Give this process's jobs a few seconds to finish their current work. Call this just before exiting."""
    if app.extensions.get("started_in") == os.getpid():
        app.extensions["jobs"].stop(timeout=EXIT_GRACE_SECONDS)


def start_under_wsgi_server(app: Flask, *, start_now: bool) -> None:
    """Migrate when loaded, and run the jobs in each process that serves, even before its first request.

    Without `start_now`, both wait for the first request. That is for the `flask` command, which loads the
    application for every subcommand and must not start anything by that alone.
    """
    # Flask sends this signal before any `before_request` hook, such as the guard, which needs the database.
    request_started.connect(lambda _: start_process(app, is_migrated=start_now), app, weak=False)
    atexit.register(stop_jobs, app)
    if not start_now:
        return
    with app.app_context():
        migrate()
        db.engine.dispose()

    def start_soon() -> None:
        start_process(app, is_migrated=True, jobs_delay=JOBS_DELAY_SECONDS)

    uwsgi = sys.modules.get("uwsgi")
    if uwsgi and uwsgi.worker_id() == 0:
        # uWSGI's master forks in C, where the hooks of `os.register_at_fork` do not run.
        uwsgi.post_fork_hook = start_soon  # type: ignore[attr-defined]
        return
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=lambda: _stop_before_fork(app), after_in_child=start_soon)
    start_soon()


def _stop_before_fork(app: Flask) -> None:
    """End the jobs and close the connections, so that no thread, lock or connection crosses a fork.

    The parent process of `gunicorn --preload` then stays idle. A parent that also serves requests starts its
    jobs again at the next one.
    """
    with _start_lock, app.app_context():
        if app.extensions.pop("started_in", None):
            app.extensions.pop("jobs").stop()
            db.engine.dispose()
