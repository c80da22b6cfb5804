"""A primary and a standby that change places, with both named in DATABASE_URL."""

import pytest

from tests.core.db.steps import UNAVAILABLE, fill_pool, rename
from tests.faults.cluster import Cluster
from tests.operations.test_doctor import doctor_problems
from tests.support.clients import in_parallel, outcome
from tests.support.databases import changed_url, run_sql
from tests.support.programs import eventually


@pytest.fixture
def standby(cluster):
    with Cluster(standby_of=cluster) as started:
        yield started


def url_of(*clusters):
    return "postgresql://postgres@/postgres?" + "&".join(
        f"host=127.0.0.1:{cluster.port}" for cluster in clusters
    )


def wait_for_replay(primary, standby):
    ((written,),) = run_sql(primary.url, "SELECT pg_current_wal_lsn()")
    # Ask through template1, since the test may have changed the settings of its own database.
    url = changed_url(standby.url, database="template1")
    eventually(lambda: run_sql(url, f"SELECT pg_last_wal_replay_lsn() >= '{written}'") == [(True,)])


def test_the_standby_answers_checks_until_it_is_promoted(cluster, standby, start_server):
    server = start_server(DATABASE_URL=url_of(standby, cluster), WORKERS=1)
    ann = server.register()
    wait_for_replay(cluster, standby)
    cluster.stop("fast")
    assert (outcome(ann.me()), outcome(rename(ann))) == (200, UNAVAILABLE)
    assert "It is a standby." in doctor_problems(server)["database"]
    standby.promote()
    eventually(lambda: rename(ann).is_success)


@pytest.mark.parametrize("query", ["", "&target_session_attrs=read-write"], ids=["plain", "read-write"])
def test_checks_leave_a_former_primary_that_goes_on_answering(cluster, standby, start_server, query):
    ann = start_server(DATABASE_URL=url_of(cluster, standby) + query, WORKERS=1).register()
    fill_pool(ann)
    cluster.set_read_only("on")
    wait_for_replay(cluster, standby)
    assert outcome(ann.me()) == 200
    standby.promote()
    run_sql(standby.url, "DELETE FROM sessions")
    eventually(lambda: outcome(ann.me()) == (401, "session_revoked"))
    assert set(map(outcome, in_parallel(*[ann.me] * 8))) == {(401, "session_revoked")}
    assert outcome(ann.login()) == 200


def test_no_check_falls_back_on_a_standby_if_the_url_forbids_it(cluster, standby, start_server):
    url = url_of(cluster, standby) + "&target_session_attrs=read-write"
    ann = start_server(DATABASE_URL=url, WORKERS=1).register()
    wait_for_replay(cluster, standby)
    cluster.stop("fast")
    assert outcome(ann.me()) == UNAVAILABLE


def test_a_standby_that_refuses_every_query_does_not_hide_the_primary(cluster, standby, start_server):
    run_sql(cluster.url, "ALTER DATABASE postgres SET default_transaction_isolation = serializable")
    wait_for_replay(cluster, standby)
    start_server(DATABASE_URL=url_of(standby, cluster), WORKERS=1).register()


def test_a_database_restart_between_requests_fails_none(cluster, start_server):
    ann = start_server(DATABASE_URL=cluster.url, WORKERS=1).register()
    fill_pool(ann)
    cluster.stop("fast")
    cluster.start()
    assert set(map(outcome, in_parallel(*[ann.me, lambda: rename(ann)] * 4))) == {200}
