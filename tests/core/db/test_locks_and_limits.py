"""Locked tables, and the limits that a host sets."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import event, make_url

from app.core.db import db, timeouts
from app.core.db.postgresql import connection
from app.mail.delivery import deliver_due
from tests.core.db.steps import (
    UNAVAILABLE,
    as_administrator,
    count_waiting,
    fill_pool,
    holding,
    on_each_update,
    rename,
    wait_until_blocked,
)
from tests.operations.steps import refusal
from tests.operations.test_doctor import doctor_problems
from tests.support.clients import in_parallel, outcome
from tests.support.databases import count_sessions, end_sessions, needs_postgresql, run_sql, set_default
from tests.support.pgbouncer import pgbouncer
from tests.support.programs import eventually

pytestmark = needs_postgresql

MIGRATION_LOCK = f"SELECT pg_advisory_xact_lock({int.from_bytes(b'doorward')})"


@pytest.fixture
def site(make_site, database):
    return make_site(DATABASE_URL=database)


@pytest.mark.parametrize(
    ("mode", "send_request"),
    [("ACCESS EXCLUSIVE", lambda ann: ann.me()), ("EXCLUSIVE", rename)],
    ids=["reads", "writes"],
)
def test_a_request_that_gives_up_on_a_lock_leaves_no_backend(
    make_site, url, database, monkeypatch, mode, send_request
):
    ann = make_site(DATABASE_URL=url).register()
    ann.me()
    with holding(database, f"LOCK users IN {mode} MODE"), monkeypatch.context() as patch:
        patch.setattr(timeouts, "READ_SECONDS", 0.3)
        patch.setattr(timeouts, "WRITE_SECONDS", 0.3)
        for _ in range(3):
            assert set(map(outcome, in_parallel(*[lambda: send_request(ann)] * 8))) == {UNAVAILABLE}
        eventually(lambda: count_waiting(database) == 0, seconds=10)
    assert outcome(send_request(ann)) == 200


def test_a_request_that_gives_up_in_a_poolers_queue_leaves_no_backend(make_site, database, monkeypatch):
    with pgbouncer(database, default_pool_size=2) as url:
        ann = make_site(DATABASE_URL=url).register()
        fill_pool(ann)
        monkeypatch.setattr(timeouts, "READ_SECONDS", 0.3)
        monkeypatch.setattr(connection, "CANCEL_SECONDS", 30)
        with holding(database, "LOCK users"):
            assert set(map(outcome, in_parallel(*[ann.me] * 6))) == {UNAVAILABLE}
            assert count_waiting(database) == 0


def test_a_job_gives_up_on_a_lock_too(site, database, monkeypatch):
    def deliver():
        with site.app.app_context():
            deliver_due()

    monkeypatch.setattr(timeouts, "BACKGROUND_SECONDS", 0.3)
    with ThreadPoolExecutor(1) as background, holding(database, "LOCK outbox"):
        assert "no answer" in str(background.submit(deliver).exception(timeout=30))


def test_doctor_names_a_locked_table_and_who_holds_it(site, database):
    with holding(database, "LOCK outbox") as holder:
        assert f"outbox (by process {holder.info.backend_pid})" in doctor_problems(site)["database"]


def test_doctor_does_not_take_a_wait_for_a_row_for_a_locked_table(site, ann, database):
    update = "UPDATE users SET first_name = 'Anna'"
    with ThreadPoolExecutor() as pool, holding(database, update):
        pool.submit(run_sql, database, update)
        wait_until_blocked(database)
        assert "database" not in doctor_problems(site)


@pytest.mark.parametrize(
    "condition",
    [
        "deadlock_detected",
        "serialization_failure",
        "disk_full",
        "out_of_memory",
        "insufficient_privilege",
    ],
)
def test_an_error_that_is_down_to_the_server_gets_a_503(ann, database, condition):
    on_each_update(database, "users", f"RAISE {condition}")
    assert outcome(rename(ann)) == UNAVAILABLE
    assert ann.me().json()["data"]["first_name"] == "Ann"


@pytest.mark.parametrize("name", ["statement_timeout", "lock_timeout"])
def test_a_hosts_timeout_gives_a_503_and_doctor_names_it(site, ann, database, name):
    set_default(database, name, "500ms")
    end_sessions(database)
    with holding(database, "LOCK users"):
        assert outcome(ann.me()) == outcome(ann.login()) == UNAVAILABLE
    assert f"warning: {name} is only 500ms" in doctor_problems(site)["database"]


def test_a_transaction_that_is_ended_for_idling_gets_a_503(site, ann, database):
    def stall(_connection, _cursor, statement, *_):
        if statement.startswith("UPDATE users"):
            eventually(lambda: count_sessions(database, "state = 'idle in transaction'") == 0)

    set_default(database, "idle_in_transaction_session_timeout", "300ms")
    end_sessions(database)
    with site.app.app_context():
        event.listen(db.engine, "before_cursor_execute", stall)
    assert outcome(rename(ann)) == UNAVAILABLE


def test_too_many_connections_give_a_503_and_a_remedy(make_site, plain_role):
    administrator, role = as_administrator(plain_role), make_url(plain_role).username
    run_sql(administrator, f"GRANT CREATE ON SCHEMA public TO {role}")
    site = make_site(DATABASE_URL=plain_role)
    site.run("orgs", "list")
    ann = site.register()
    run_sql(administrator, f"ALTER ROLE {role} CONNECTION LIMIT 0")
    end_sessions(plain_role)
    assert outcome(ann.me()) == outcome(ann.login()) == UNAVAILABLE
    assert "lower WORKERS" in refusal(site, "orgs", "list")

    run_sql(administrator, f"ALTER ROLE {role} CONNECTION LIMIT 5")
    assert outcome(ann.me()) == 200
    assert "may open 12 connections, and the server allows 5" in doctor_problems(site)["database"]


@pytest.mark.parametrize("isolation", ["repeatable read", "serializable"])
def test_two_admins_cannot_both_step_down_at_any_default_isolation(make_site, database, isolation):
    set_default(database, "default_transaction_isolation", isolation)
    site = make_site(DATABASE_URL=database)
    ann = site.register()
    admins = [ann, site.member(ann.organization_id, role="admin")]
    with ThreadPoolExecutor() as pool, holding(database, "SELECT id FROM organizations FOR NO KEY UPDATE"):
        replies = [
            pool.submit(admin.put, f"/auth/organization/members/{admin.id}", {"role": "user"})
            for admin in admins
        ]
        wait_until_blocked(database, sessions=2)
    assert {outcome(reply.result()) for reply in replies} == {200, (409, "last_admin")}


@pytest.mark.parametrize(
    ("name", "value"),
    [("default_transaction_isolation", "serializable"), ("lock_timeout", "1ms")],
    ids=["isolation", "lock_timeout"],
)
def test_servers_take_turns_to_migrate_whatever_the_hosts_settings(make_server, make_database, name, value):
    url = make_database()
    set_default(url, name, value)
    with holding(url, MIGRATION_LOCK):
        servers = [make_server(DATABASE_URL=url).launch() for _ in range(2)]
        wait_until_blocked(url, sessions=2)
    clients = [server.wait_until_serving().client() for server in servers]
    assert [outcome(client.get("/readyz")) for client in clients] == [200, 200]
