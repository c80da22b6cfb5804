"""Steps that the tests on PostgreSQL share: holding locks, making updates fail and filling the pool."""

from contextlib import contextmanager

import psycopg
from sqlalchemy import make_url

from tests.support.clients import in_parallel, outcome
from tests.support.databases import POSTGRESQL_URL, changed_url, count_sessions, run_sql
from tests.support.programs import eventually

UNAVAILABLE = (503, "service_unavailable")


def fill_pool(client):
    """Have the site open several connections, so that more than one can go stale."""
    assert set(map(outcome, in_parallel(*[lambda: client.get("/auth/sessions")] * 8))) == {200}


def as_administrator(url):
    """Return the URL of the same database, for the test server's own role, which has every right."""
    return changed_url(POSTGRESQL_URL, database=make_url(url).database)


def on_each_update(url, table, body, *, at_commit=False):
    """Have PostgreSQL run some PL/pgSQL for each updated row."""
    function = f"RETURNS trigger AS $$ BEGIN {body}; RETURN NEW; END $$ LANGUAGE plpgsql"
    when = "DEFERRABLE INITIALLY DEFERRED" if at_commit else ""
    trigger = f"AFTER UPDATE ON {table} {when} FOR EACH ROW EXECUTE FUNCTION on_update()"
    run_sql(url, f"CREATE FUNCTION on_update() {function}; CREATE CONSTRAINT TRIGGER on_update {trigger}")


@contextmanager
def holding(url, statement):
    """Keep a statement's locks until the block ends, and then commit it."""
    with psycopg.connect(url) as connection:
        connection.execute(statement)
        yield connection


def count_waiting(url):
    """Count the sessions that are waiting for a lock."""
    return count_sessions(url, "wait_event_type = 'Lock'")


def wait_until_blocked(url, sessions=1):
    eventually(lambda: count_waiting(url) >= sessions)


def rename(client, name="Anna"):
    """Change the user's first name, as an example of a request that writes."""
    return client.put("/auth/profile", {"first_name": name})
