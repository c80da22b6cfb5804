"""Faults under load, then a reckoning. FAULTS=quick does each kind only once or twice."""

import os

import pytest

from app.core.db import db
from tests.faults import injuries
from tests.faults.load import CUT_OFF, UNAVAILABLE, Load
from tests.faults.reckoning import EVENTS, discrepancies

IS_QUICK = os.environ.get("FAULTS") == "quick"
KILLS = 2 if IS_QUICK else 50
ROUNDS = 1 if IS_QUICK else 3


@pytest.fixture
def report(capsys, smtp):
    def write(database, load, kills):
        message_ids = [mail["Message-ID"] for mail in smtp.mails()]
        counts = {
            "kills": kills,
            "requests cut off": load.failures(CUT_OFF),
            "503s": load.failures(UNAVAILABLE),
            **{f"{step}s": load.acknowledged(step) for step in EVENTS},
            "mails": len(set(message_ids)),
            "repeated mails": len(message_ids) - len(set(message_ids)),
        }
        with capsys.disabled():
            print(f"\n{database}:", ", ".join(f"{count} {what}" for what, count in counts.items()))

    return write


def hurry_mail_if_quick(server):
    """Only the full run sits out the leases of dead workers and the pauses between attempts."""
    if IS_QUICK:
        server.sql("UPDATE outbox SET next_attempt_at = created_at WHERE status = 'queued'")


def test_sqlite_keeps_its_word_through_kills_a_full_disk_and_no_mail_server(start_server, smtp, report):
    server = start_server()
    with Load(server.url) as load:
        load.wait_for_success()
        kills = injuries.kill_9(server, load, KILLS)
        for number in range(ROUNDS):
            injuries.fill_disk(server, load, room=0)
            injuries.fill_disk(server, load, room=300_000 + 111_111 * number)
            injuries.take_mail_server_away(server, load, smtp)

    hurry_mail_if_quick(server)
    assert discrepancies(server, smtp, load.people) == []
    assert server.sql("PRAGMA integrity_check") == [("ok",)]
    assert server.sql("PRAGMA foreign_key_check") == []
    report("SQLite", load, kills)


def test_postgresql_keeps_its_word_through_kills_restarts_failovers_and_no_mail_server(
    cluster, start_server, smtp, report
):
    server = start_server(DATABASE_URL=cluster.url)
    with Load(server.url) as load:
        load.wait_for_success()
        kills = injuries.kill_9(server, load, KILLS)
        for _ in range(ROUNDS):
            injuries.take_mail_server_away(server, load, smtp)
        for mode in ["fast", "immediate"] * ROUNDS:
            injuries.stop_postgresql(server, load, cluster, mode)
        for _ in range(ROUNDS):
            injuries.make_read_only(server, load, cluster.demote, cluster.promote)
            injuries.make_read_only(
                server, load, lambda: cluster.set_read_only("on"), lambda: cluster.set_read_only("off")
            )

    # The test's own connections were lost too.
    with server.app.app_context():
        db.engine.dispose()
    hurry_mail_if_quick(server)
    assert discrepancies(server, smtp, load.people) == []
    report("PostgreSQL", load, kills)
