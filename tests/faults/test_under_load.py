"""Faults under load, with a consistency check after every 50 kills and at the end.

FAULTS=quick injects each kind of fault only once or twice. KILLS sets the number of kills on each database,
and FAULTS_DATABASE=sqlite or postgresql leaves out the other database.
"""

import os
import time
from collections import Counter
from contextlib import ExitStack, contextmanager

import pytest

from app.core.db import db
from tests.faults import inject
from tests.faults.consistency import ACTIONS, discrepancies
from tests.faults.deliveries import mail_discrepancies, mail_headers, webhook_discrepancies
from tests.faults.endpoints import HangingEndpoint, StoppableEndpoint
from tests.faults.journeys import CUT_OFF, UNAVAILABLE, Shared
from tests.faults.load import Load
from tests.faults.period import Period

IS_QUICK = os.environ.get("FAULTS") == "quick"
KILLS = int(os.environ.get("KILLS") or (2 if IS_QUICK else 50))
KILLS_PER_CHECK = 50
ROUNDS = 1 if IS_QUICK else 3
DATABASE = os.environ.get("FAULTS_DATABASE")
if DATABASE not in (None, "", "sqlite", "postgresql"):
    raise pytest.UsageError("FAULTS_DATABASE must be sqlite or postgresql.")

STEPS = list(dict.fromkeys(step for steps in ACTIONS.values() for step in steps))


def on_database(name):
    return pytest.mark.skipif(bool(DATABASE) and name != DATABASE, reason=f"FAULTS_DATABASE is {DATABASE}")


class Run:
    """A server with a webhook endpoint that works and one that hangs, and the totals of its checked loads."""

    def __init__(self, server, smtp, stack, capsys):
        self.server, self.smtp, self._capsys = server, smtp, capsys
        self.shared = Shared(server)
        self.endpoint = stack.enter_context(StoppableEndpoint(server))
        self.hanging = stack.enter_context(HangingEndpoint(server))
        self.totals, self.acknowledged, self.cut_off = Counter(), Counter(), Counter()
        self._started = time.monotonic()

    @contextmanager
    def checked_load(self):
        """Keep the server busy during the block. Then check what the users were told, and forget them."""
        period = Period(self.server, self.shared.backend)
        with Load(self.server.url, self.shared) as load:
            load.wait_for_success()
            yield load
        # An outage of the database loses the test's own connections too.
        with self.server.app.app_context():
            db.engine.dispose()
        self._hurry_if_quick()
        assert webhook_discrepancies(period, self.endpoint) == []
        assert mail_discrepancies(period, self.smtp, load.users) == []
        self._add_to_totals(period, load)
        assert discrepancies(period, load.users) == []
        self.smtp.received.clear()
        self.endpoint.received.clear()

    @contextmanager
    def after_kills(self):
        """Make all the kills, and yield the last load, which is still running, for the other faults."""
        left = KILLS
        while left > KILLS_PER_CHECK:
            with self.checked_load() as load:
                self._kill(load, KILLS_PER_CHECK)
            left -= KILLS_PER_CHECK
            self._print(f"{KILLS - left} of {KILLS} kills are checked, after {self._seconds()} s.")
        with self.checked_load() as load:
            self._kill(load, left)
            inject.overtake_hanging_endpoint(self.endpoint, self.hanging)
            yield load

    def report(self, database):
        def listed(counts, names):
            return ", ".join(f"{name} {counts[name]:,}" for name in names)

        self._print(f"{database}, in {self._seconds()} s: {listed(self.totals, self.totals)}")
        self._print(f"Acknowledged: {listed(self.acknowledged, STEPS)}")
        self._print(f"Cut off: {listed(self.cut_off, STEPS)}")

    def _kill(self, load, times):
        self.totals["kills that cut a request off"] += times
        self.totals["kills that missed"] += inject.kill_9(self.server, load, times) - times

    def _hurry_if_quick(self):
        """Make what is queued due at once. Only the full run waits for dead workers' leases and retries."""
        if IS_QUICK:
            for queue in ("outbox", "webhook_deliveries"):
                self.server.sql(f"UPDATE {queue} SET next_attempt_at = created_at WHERE status = 'queued'")

    def _add_to_totals(self, period, load):
        self.acknowledged.update(step for user in load.users for step in user.acknowledged)
        self.cut_off.update(user.in_doubt for user in load.users if user.failure == CUT_OFF)
        self.totals["requests answered"] += sum(len(user.acknowledged) for user in load.users)
        self.totals["requests cut off"] += load.count_failures(CUT_OFF)
        self.totals["503s"] += load.count_failures(UNAVAILABLE)
        arrivals = {
            "mails": [mail["Message-ID"] for mail in mail_headers(self.smtp)],
            "webhooks": [each for each, _ in self.endpoint.received if period.includes(each)],
        }
        for kind, ids in arrivals.items():
            self.totals[kind] += len(set(ids))
            self.totals[f"repeated {kind}"] += len(ids) - len(set(ids))

    def _seconds(self):
        return round(time.monotonic() - self._started)

    def _print(self, line):
        with self._capsys.disabled():
            print(f"\n{line}", end="", flush=True)


@pytest.fixture
def start_run(start_server, smtp, capsys):
    with ExitStack() as stack:
        yield lambda **settings: Run(start_server(**settings), smtp, stack, capsys)


@on_database("sqlite")
def test_sqlite_loses_nothing_through_kills_a_full_disk_and_outages(start_run, smtp):
    run = start_run()
    server = run.server
    with run.after_kills() as load:
        for number in range(ROUNDS):
            inject.fill_disk(server, load, room=0)
            inject.fill_disk(server, load, room=300_000 + 111_111 * number)
            inject.stop_mail_server(server, load, smtp)
            inject.stop_endpoint(server, load, run.endpoint)

    assert server.sql("PRAGMA integrity_check") == [("ok",)]
    assert server.sql("PRAGMA foreign_key_check") == []
    run.report("SQLite")


@on_database("postgresql")
def test_postgresql_loses_nothing_through_kills_restarts_failovers_and_outages(cluster, start_run, smtp):
    run = start_run(DATABASE_URL=cluster.url)
    server = run.server
    with run.after_kills() as load:
        for _ in range(ROUNDS):
            inject.stop_mail_server(server, load, smtp)
            inject.stop_endpoint(server, load, run.endpoint)
        for mode in ["fast", "immediate"] * ROUNDS:
            inject.stop_postgresql(server, load, cluster, mode)
        for _ in range(ROUNDS):
            inject.make_read_only(server, load, cluster.demote, cluster.promote)
            inject.make_read_only(
                server, load, lambda: cluster.set_read_only("on"), lambda: cluster.set_read_only("off")
            )

    run.report("PostgreSQL")
