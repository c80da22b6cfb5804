"""The class of Doorward's connections to PostgreSQL, or to a pooler such as PgBouncer in front of it."""

import time
from collections.abc import Callable
from contextlib import suppress

import psycopg
from psycopg.pq import PipelineStatus

from app.core.db import timeouts
from app.internals.psycopg import DeadlineConnection

CANCEL_SECONDS = 1
CANCEL_EVERY_SECONDS = 0.05


class Connection(DeadlineConnection):
    """A connection that knows whether it is pooled or read-only, and that cancels an overdue statement."""

    wait_limit_seconds = staticmethod(timeouts.wait_limit_seconds)

    is_pooled = True
    # What the server said when the connection was opened, or at the start of its latest transaction.
    was_read_only = False

    def inspect_server(self) -> None:
        """Set `is_pooled` and `was_read_only`. Call this once, before any other statement."""
        query = "SELECT pg_backend_pid(), current_setting('transaction_read_only')::boolean"
        ((backend_pid, self.was_read_only),) = self.execute(query)
        # A pooler has to receive its clients' cancel requests, so it gives each a made-up process id.
        self.is_pooled = backend_pid != self.info.backend_pid
        # A prepared statement belongs to one server session, which a pooler passes from client to client.
        if self.is_pooled:
            self.prepare_threshold = None

    @property
    def is_read_only(self) -> bool:
        """Return whether the server refuses writes, as far as is known without a round trip.

        Since version 14, PostgreSQL announces a change of `default_transaction_read_only` to its clients.
        """
        announced = self.pgconn.parameter_status(b"default_transaction_read_only")
        return self.was_read_only or (announced == b"on" and not self.is_pooled)

    def cancel_overdue_statement(self, wait_for_answer: Callable[[float], None]) -> None:
        """Ask the server to cancel the running statement, and close the connection if that does not work.

        Closing alone is not enough: a backend that waits for a lock would stay until it got the lock.
        """
        give_up_at = time.monotonic() + CANCEL_SECONDS
        # A full pooler ignores the request while the statement is in its queue, so it is repeated.
        while self.is_busy() and (remaining := give_up_at - time.monotonic()) > 0:
            with suppress(psycopg.Error):
                self.cancel_safe(timeout=remaining)
            with suppress(psycopg.Error):
                wait_for_answer(CANCEL_EVERY_SECONDS)
        if self.is_busy() or self.pgconn.pipeline_status != PipelineStatus.OFF:
            self.close()
