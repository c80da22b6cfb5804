"""Faults under load, then a consistency check. FAULTS=quick injects each kind only once or twice."""

import os
from contextlib import ExitStack

import pytest

from app.core.db import db
from tests.faults import inject
from tests.faults.consistency import EVENTS, discrepancies, webhook_discrepancies
from tests.faults.endpoints import HangingEndpoint, StoppableEndpoint
from tests.faults.load import CUT_OFF, UNAVAILABLE, Load

IS_QUICK = os.environ.get("FAULTS") == "quick"
KILLS = 2 if IS_QUICK else 50
ROUNDS = 1 if IS_QUICK else 3


@pytest.fixture
def add_endpoints():
    """Give a server a webhook endpoint that works, and one that hangs until the test ends."""
    with ExitStack() as stack:
        yield lambda server: [
            stack.enter_context(kind(server)) for kind in (StoppableEndpoint, HangingEndpoint)
        ]


@pytest.fixture
def report(capsys, smtp):
    def write(database, load, kills, endpoint):
        message_ids = [mail["Message-ID"] for mail in smtp.mails()]
        webhook_ids = [webhook_id for webhook_id, _ in endpoint.received]
        counts = {
            "kills": kills,
            "requests cut off": load.count_failures(CUT_OFF),
            "503s": load.count_failures(UNAVAILABLE),
            **{f"{step}s": load.count_acknowledged(step) for step in EVENTS},
            "mails": len(set(message_ids)),
            "repeated mails": len(message_ids) - len(set(message_ids)),
            "webhooks": len(set(webhook_ids)),
            "repeated webhooks": len(webhook_ids) - len(set(webhook_ids)),
        }
        with capsys.disabled():
            print(f"\n{database}:", ", ".join(f"{count} {what}" for what, count in counts.items()))

    return write


def hurry_if_quick(server):
    """Make what is queued due at once. Only the full run waits for dead workers' leases and retry delays."""
    if IS_QUICK:
        for queue in ("outbox", "webhook_deliveries"):
            server.sql(f"UPDATE {queue} SET next_attempt_at = created_at WHERE status = 'queued'")


def test_sqlite_loses_nothing_through_kills_a_full_disk_and_outages(
    start_server, add_endpoints, smtp, report
):
    server = start_server()
    endpoint, hanging = add_endpoints(server)
    with Load(server.url) as load:
        load.wait_for_success()
        inject.overtake_hanging_endpoint(endpoint, hanging)
        kills = inject.kill_9(server, load, KILLS)
        for number in range(ROUNDS):
            inject.fill_disk(server, load, room=0)
            inject.fill_disk(server, load, room=300_000 + 111_111 * number)
            inject.stop_mail_server(server, load, smtp)
            inject.stop_endpoint(server, load, endpoint)

    hurry_if_quick(server)
    assert webhook_discrepancies(server, endpoint, load.users) == []
    assert discrepancies(server, smtp, load.users) == []
    assert server.sql("PRAGMA integrity_check") == [("ok",)]
    assert server.sql("PRAGMA foreign_key_check") == []
    report("SQLite", load, kills, endpoint)


def test_postgresql_loses_nothing_through_kills_restarts_failovers_and_outages(
    cluster, start_server, add_endpoints, smtp, report
):
    server = start_server(DATABASE_URL=cluster.url)
    endpoint, hanging = add_endpoints(server)
    with Load(server.url) as load:
        load.wait_for_success()
        inject.overtake_hanging_endpoint(endpoint, hanging)
        kills = inject.kill_9(server, load, KILLS)
        for _ in range(ROUNDS):
            inject.stop_mail_server(server, load, smtp)
            inject.stop_endpoint(server, load, endpoint)
        for mode in ["fast", "immediate"] * ROUNDS:
            inject.stop_postgresql(server, load, cluster, mode)
        for _ in range(ROUNDS):
            inject.make_read_only(server, load, cluster.demote, cluster.promote)
            inject.make_read_only(
                server, load, lambda: cluster.set_read_only("on"), lambda: cluster.set_read_only("off")
            )

    # The test's own connections were lost too.
    with server.app.app_context():
        db.engine.dispose()
    hurry_if_quick(server)
    assert webhook_discrepancies(server, endpoint, load.users) == []
    assert discrepancies(server, smtp, load.users) == []
    report("PostgreSQL", load, kills, endpoint)
