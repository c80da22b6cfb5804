"""psycopg's undocumented `Connection.wait`, and its helpers for connection parameters.

psycopg waits for every answer from the server in `Connection.wait(gen, interval, timeout)`. When the timeout
passes, that raises an `OperationalError` with no SQLSTATE and leaves the statement running, and `gen` can be
waited for again. Overriding it gives each statement a deadline on the client. Unlike PostgreSQL's own
`override_wait_limit`, that holds when the server hangs, and needs no session state behind a pooler.

`conninfo_attempts` and `timeout_from_conninfo` let Doorward try several hosts in an order of its own, while
reading their parameters exactly as psycopg does.

Importing this module loads psycopg, which an installation on SQLite must never do.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_attempts, timeout_from_conninfo
from psycopg.pq import TransactionStatus


class DeadlineConnection(psycopg.Connection[Any]):
    """A connection that raises `QueryCanceled` for a statement that gets no answer in time.

    A subclass provides `wait_limit_seconds` and `cancel_overdue_statement`.
    """

    @staticmethod
    def wait_limit_seconds(*, is_writing: bool) -> float | None:
        """Return how many seconds to wait for the server, or None for no limit."""
        raise NotImplementedError

    def cancel_overdue_statement(self, wait_for_answer: Callable[[float], None]) -> None:
        """Stop the running statement, or close the connection.

        `wait_for_answer(seconds)` waits for the statement a little longer, and may raise `psycopg.Error`.
        """
        raise NotImplementedError

    def is_busy(self) -> bool:
        """Return whether a statement has been sent and not yet answered."""
        return self.pgconn.transaction_status == TransactionStatus.ACTIVE

    def wait(self, gen: Any, interval: float = 0.1, timeout: float | None = None) -> Any:
        is_writing = self.pgconn.transaction_status != TransactionStatus.IDLE
        seconds = self.wait_limit_seconds(is_writing=is_writing)
        try:
            return super().wait(gen, interval, timeout or seconds)
        except psycopg.OperationalError as error:
            # Only a timeout has no SQLSTATE and leaves the statement running.
            if error.sqlstate or not self.is_busy():
                raise
        self.cancel_overdue_statement(partial(self._wait_again, gen))
        raise psycopg.errors.QueryCanceled(f"no answer within {seconds} seconds")

    def _wait_again(self, gen: Any, seconds: float) -> None:
        super().wait(gen, seconds, seconds)


def connection_attempts(parameters: dict[str, Any]) -> list[dict[str, Any]]:
    """Split parameters that may name several hosts into one set for each IP address or socket to try."""
    return conninfo_attempts(parameters)


def connect_timeout(parameters: dict[str, Any]) -> int:
    """Return the seconds that psycopg allows for connecting with these parameters."""
    return timeout_from_conninfo(parameters)
