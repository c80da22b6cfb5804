"""One connection to PostgreSQL, or to a pooler in front of it."""

import time
from contextlib import suppress
from typing import Any

import psycopg
from psycopg.pq import PipelineStatus, TransactionStatus

from app.core.db import timeouts

CANCEL_SECONDS = 1
CANCEL_EVERY_SECONDS = 0.05


class Connection(psycopg.Connection[Any]):
    is_pooled = True
    # As of the connection's start, or its latest transaction.
    was_read_only = False

    def examine(self) -> None:
        """Find out what is at the other end. Call once, before any other statement."""
        question = "SELECT pg_backend_pid(), current_setting('transaction_read_only')::boolean"
        ((backend_pid, self.was_read_only),) = self.execute(question)
        # A pooler has to receive its clients' cancel requests, so it gives each a made-up process id.
        self.is_pooled = backend_pid != self.info.backend_pid
        # A prepared statement belongs to one server session, which a pooler passes from client to client.
        if self.is_pooled:
            self.prepare_threshold = None

    @property
    def is_read_only(self) -> bool:
        """Needs no round trip: since version 14, PostgreSQL announces a change of this setting."""
        announced = self.pgconn.parameter_status(b"default_transaction_read_only")
        return self.was_read_only or (announced == b"on" and not self.is_pooled)

    def wait(self, gen: Any, interval: float = 0.1, timeout: float | None = None) -> Any:
        """Give up on a statement that gets no answer in time, as from a locked table or a hung server."""
        is_writing = self.pgconn.transaction_status != TransactionStatus.IDLE
        seconds = timeouts.statement_deadline(is_writing=is_writing)
        try:
            return super().wait(gen, interval, timeout or seconds)
        except psycopg.OperationalError as error:
            if error.sqlstate or not self._is_busy():
                raise
        self._cancel(gen)
        raise psycopg.errors.QueryCanceled(f"no answer within {seconds} seconds")

    def _is_busy(self) -> bool:
        return self.pgconn.transaction_status == TransactionStatus.ACTIVE

    def _cancel(self, gen: Any) -> None:
        """Hanging up is not enough: a backend that waits for a lock would stay until it got the lock."""
        give_up_at = time.monotonic() + CANCEL_SECONDS
        # A full pooler ignores the request while the statement is in its queue, so it is repeated.
        while self._is_busy() and (remaining := give_up_at - time.monotonic()) > 0:
            with suppress(psycopg.Error):
                self.cancel_safe(timeout=remaining)
            with suppress(psycopg.Error):
                super().wait(gen, CANCEL_EVERY_SECONDS, CANCEL_EVERY_SECONDS)
        if self._is_busy() or self.pgconn.pipeline_status != PipelineStatus.OFF:
            self.close()
