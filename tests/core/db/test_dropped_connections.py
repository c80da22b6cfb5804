"""Connections that the host closes while they are idle, or in the middle of a transaction."""

import select
import threading
from functools import partial

import psycopg
import pytest

from app.server.jobs import all_jobs
from tests.core.db.steps import UNAVAILABLE, fill_pool, on_each_update, rename
from tests.support.clients import in_parallel, outcome
from tests.support.databases import count_sessions, end_sessions, needs_postgresql, run_sql, set_default
from tests.support.pgbouncer import pgbouncer
from tests.support.programs import eventually

pytestmark = needs_postgresql

REQUESTS = {
    "token-check": lambda ann: ann.get("/auth/verify"),
    "read-then-write": lambda ann: ann.login(),
    "write-first": lambda ann: ann.post("/auth/forgot-password", {"email": "ann@example.com"}),
    "readyz": lambda ann: ann.get("/readyz"),
}


@pytest.fixture
def site(make_site, database):
    return make_site(DATABASE_URL=database)


@pytest.mark.parametrize("send_request", REQUESTS.values(), ids=REQUESTS)
def test_the_first_request_after_a_drop_succeeds(ann, database, send_request):
    fill_pool(ann)
    end_sessions(database)
    assert outcome(send_request(ann)) == 200


def test_the_metrics_show_no_outage(ann, database):
    end_sessions(database)
    assert "doorward_database_up 1.0" in ann.get("/metrics").text


@pytest.mark.parametrize("job", all_jobs(threading.Event()), ids=lambda job: job.name)
def test_no_job_fails(site, ann, database, job, wait):
    ann.me()
    wait(minutes=5)
    fill_pool(ann)
    end_sessions(database)
    with site.app.app_context():
        job.work()


def test_a_burst_after_idle_session_timeout_succeeds(make_site, database):
    set_default(database, "idle_session_timeout", "500ms")
    site = make_site(DATABASE_URL=database)
    ann = site.register()
    fill_pool(ann)
    eventually(lambda: count_sessions(database) == 0)
    burst = [partial(send_request, ann) for send_request in REQUESTS.values()] * 2
    assert set(map(outcome, in_parallel(*burst))) == {200}
    assert "idle_session_timeout" in site.run("doctor")


@pytest.mark.parametrize("send_request", REQUESTS.values(), ids=REQUESTS)
def test_a_request_after_a_poolers_client_idle_timeout_succeeds(make_site, database, send_request):
    with pgbouncer(database, client_idle_timeout=0.5) as url:
        ann = make_site(DATABASE_URL=url).register()
        fill_pool(ann)
        # Once the pooler has hung up on this one, it has on the earlier ones too.
        with psycopg.connect(url) as later:
            eventually(lambda: select.select([later], [], [], 0)[0])
        assert outcome(send_request(ann)) == 200
        # No stale connection is left for the next request.
        assert outcome(ann.login()) == 200


@pytest.mark.parametrize("at_commit", [False, True], ids=["at-a-write", "at-the-commit"])
def test_a_transaction_that_loses_its_connection_is_not_tried_again(ann, database, at_commit):
    run_sql(database, "CREATE SEQUENCE attempts")
    hang_up = "PERFORM nextval('attempts'), pg_terminate_backend(pg_backend_pid()), pg_sleep(10)"
    on_each_update(database, "users", hang_up, at_commit=at_commit)
    assert outcome(rename(ann)) == UNAVAILABLE
    assert run_sql(database, "SELECT last_value, is_called FROM attempts") == [(1, True)]
    assert outcome(ann.me()) == 200
