"""The `doorward serve` command: it opens the port, prepares the process and forks the workers."""

import contextvars
import gc
import logging
import threading

import click
from flask import current_app

from app.cli.base import DatabaseCommand
from app.core.cpu import limit_malloc_arenas, pin_to_core
from app.core.db import db
from app.core.settings import settings
from app.server import listener
from app.server.metrics import metrics_shared_by_workers
from app.server.open_files import raise_open_file_limit
from app.server.startup import start_process, stop_jobs
from app.server.workers import run_workers
from app.sessions.keys import require_signing_key

log = logging.getLogger(__name__)


@click.command(cls=DatabaseCommand)
def serve() -> None:
    """Migrate the database, then serve on WORKERS waitress processes."""
    app = current_app._get_current_object()  # type: ignore[attr-defined]
    # Without a usable signing key, it is better to stop here than to fail at the first login.
    require_signing_key()
    host, port = settings().host, settings().port
    try:
        socket = listener.listen(host, port)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        raise click.ClickException(f"Cannot listen on HOST {host}, PORT {port}: {cause}.") from None

    def work(number: int, stop: threading.Event) -> None:
        if settings().pin_workers:
            # Count from the port, so that two servers on one machine do not begin at the same core.
            pin_to_core(port + number)
        start_process(app, is_migrated=True)
        # This thread answers token checks itself. Inside the command's app context, Flask would give them
        # all the same `g`, and one caller would be taken for the one before. So serve in an empty context.
        contextvars.Context().run(listener.serve, app, socket, stop)
        stop_jobs(app)

    # Close the database connections, or the forked workers would share them.
    db.engine.dispose()
    # What is loaded by now is never freed, so the garbage collector can skip it. Walking it would also write
    # to its memory pages, and so give each worker a copy of its own (copy-on-write).
    gc.freeze()
    limit_malloc_arenas()
    raise_open_file_limit()
    log.info("Doorward is serving. Try it at %s/auth/docs", settings().public_url)
    with metrics_shared_by_workers():
        run_workers(settings().workers, work, before_stopping=socket.close)
    log.info("Doorward has stopped.")
