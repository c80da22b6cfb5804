"""What `app/internals/psycopg.py` relies on in psycopg."""

import inspect
import subprocess
import sys
from contextlib import closing, suppress

import psycopg
import pytest

from app.internals.psycopg import DeadlineConnection, connect_timeout, connection_attempts
from tests.support.databases import POSTGRESQL_URL, needs_postgresql
from tests.support.sites import ROOT


class ImpatientConnection(DeadlineConnection):
    seconds = None

    def wait_limit_seconds(self, *, is_writing):
        self.was_writing = is_writing
        return self.seconds

    def cancel_overdue_statement(self, wait_for_answer):
        self.cancel_safe()
        with suppress(psycopg.errors.QueryCanceled):
            wait_for_answer(30)


@pytest.fixture
def connection():
    with closing(ImpatientConnection.connect(POSTGRESQL_URL, autocommit=True)) as connection:
        yield connection


def test_wait_has_the_parameters_that_the_override_has():
    assert hasattr(psycopg.Connection, "wait"), "psycopg's Connection.wait has moved"
    names = list(inspect.signature(psycopg.Connection.wait).parameters)
    assert names == ["self", "gen", "interval", "timeout"], "psycopg's Connection.wait has other parameters"


@needs_postgresql
def test_a_statement_is_waited_for_in_wait(connection):
    connection.execute("SELECT 1")
    assert getattr(connection, "was_writing", None) is False, "psycopg no longer calls Connection.wait"
    connection.execute("BEGIN")
    connection.execute("SELECT 1")
    assert connection.was_writing, "psycopg's pgconn.transaction_status no longer shows a transaction in wait"


@needs_postgresql
def test_an_overdue_statement_can_be_cancelled_and_the_connection_used_again(connection):
    connection.seconds = 0.1
    message = ""
    try:
        connection.execute("SELECT pg_sleep(5)")
    except psycopg.Error as error:
        message = str(error)
    assert message == "no answer within 0.1 seconds", "psycopg's Connection.wait times out in another way"
    assert not connection.is_busy(), "psycopg's Connection.wait can no longer resume a statement"
    connection.seconds = None
    assert connection.execute("SELECT 1").fetchall() == [(1,)]


def test_several_hosts_are_split_into_a_list_in_their_order():
    attempts = connection_attempts({"host": "127.0.0.1,127.0.0.1", "port": "5433,5434", "user": "ann"})
    changed = "psycopg's conninfo_attempts no longer gives a list with one set of parameters for each host"
    assert isinstance(attempts, list), changed
    assert [(attempt["port"], attempt["user"]) for attempt in attempts] == [
        ("5433", "ann"),
        ("5434", "ann"),
    ], changed


def test_the_connect_timeout_is_read_from_the_parameters():
    seconds = connect_timeout({"connect_timeout": "7"})
    assert seconds == 7, "psycopg's timeout_from_conninfo no longer gives the timeout in seconds"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("database_url", "is_loaded"),
    [("", False), ("postgresql://127.0.0.1/never_connected_to", True)],
    ids=["sqlite", "postgresql"],
)
def test_only_an_installation_on_postgresql_loads_psycopg(tmp_path, database_url, is_loaded):
    environ = {"DATA_DIR": str(tmp_path), "DATABASE_URL": database_url}
    program = f"import sys, app; app.create_app({environ!r}); print('psycopg' in sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True)
    assert output.strip() == str(is_loaded)
