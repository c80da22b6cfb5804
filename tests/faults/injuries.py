"""The faults. Each shows that it was felt, and returns once people get through again."""

import os
import random
import resource
import signal
import time
from pathlib import Path

from tests.faults.load import CUT_OFF, UNAVAILABLE
from tests.support.clients import outcome
from tests.support.programs import eventually, missing

# Seeded, though where a fault lands still depends on the scheduler.
_chance = random.Random(9)


def kill_9(server, load, times):
    """The whole server and a single worker in turn. A kill counts only if it cuts a request off."""
    kills = felt = 0
    while felt < times:
        assert kills < 3 * times + 5, "the kills keep missing the load"
        time.sleep(_chance.uniform(0, 0.2))
        cut_off = load.failures(CUT_OFF)
        (_kill_worker if felt % 2 else _kill_server)(server)
        load.wait_for_success()
        kills += 1
        felt += load.failures(CUT_OFF) > cut_off
    return kills


def stop_postgresql(server, load, cluster, mode):
    with server.client() as client:
        _sign_in(client, load)
        recoveries, workers = cluster.recoveries(), server.worker_ids()
        cluster.stop(mode)
        try:
            load.wait_for_refusals()
            assert outcome(client.get("/healthz")) == 200
            # A 401 would sign everyone out, and a 200 could let in someone who has been removed.
            assert outcome(client.me()) == outcome(client.get("/readyz")) == (503, "service_unavailable")
        finally:
            cluster.start()
    load.wait_for_success()
    assert cluster.recoveries() - recoveries == (mode == "immediate")
    assert server.worker_ids() == workers


def make_read_only(server, load, begin, end):
    """`begin` and `end` are the two halves of a failover."""
    with server.client() as client:
        _sign_in(client, load)
        workers = server.worker_ids()
        begin()
        try:
            load.wait_for_refusals()
            assert outcome(client.me()) == outcome(client.get("/readyz")) == 200
            assert outcome(client.get("/readyz?writes=true")) == (503, "service_unavailable")
        finally:
            end()
    load.wait_for_success()
    assert server.worker_ids() == workers


def take_mail_server_away(server, load, smtp):
    refused = load.failures(UNAVAILABLE)
    newest = server.sql("SELECT max(id) FROM outbox")[0][0]
    put_off = "SELECT id FROM outbox WHERE id > :newest AND status = 'queued' AND last_error IS NOT NULL"
    with smtp.away():
        eventually(lambda: len(server.sql(put_off, newest=newest)) >= 10)
        load.wait_for_success()
    assert load.failures(UNAVAILABLE) == refused


def fill_disk(server, load, room):
    """No worker can write past `room` bytes of any file, be it the database or the log."""
    if not hasattr(resource, "prlimit"):
        missing("only Linux can limit a process that is already running")
    workers = server.worker_ids()
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    with server.client() as client:
        _sign_in(client, load)
        _wait_for_metrics_files(server)
        # From empty, the write-ahead log grows until the limit cuts some transaction in two.
        server.sql("PRAGMA wal_checkpoint(TRUNCATE)")
        try:
            _limit_file_size(server, (room, usual[1]))
            load.wait_for_refusals()
            assert outcome(client.me()) == 200
        finally:
            _limit_file_size(server, usual)
    load.wait_for_success()
    assert server.worker_ids() == workers


def _kill_server(server):
    server.kill()
    started = len(server.worker_ids())
    server.start()
    eventually(lambda: len(server.worker_ids()) == started + server.settings.workers)


def _kill_worker(server):
    started = len(server.worker_ids())
    os.kill(_chance.choice(_living_workers(server)), signal.SIGKILL)
    eventually(lambda: len(server.worker_ids()) > started)


def _living_workers(server):
    log = server.log().rpartition("Doorward is serving")[2]
    return [
        pid for pid in server.worker_ids() if f"Worker {pid} has" in log and f"Worker {pid} ended" not in log
    ]


def _wait_for_metrics_files(server):
    """A worker makes them at its first request. Being in memory, they would not feel a real full disk."""
    folder = Path(server.environ["TMPDIR"])
    for pid in _living_workers(server):
        eventually(lambda pid=pid: any(folder.glob(f"*/histogram_{pid}.db")))


def _limit_file_size(server, limits):
    for pid in _living_workers(server):
        resource.prlimit(pid, resource.RLIMIT_FSIZE, limits)


def _sign_in(client, load):
    client.token = next(each.tokens["desktop"] for each in load.people if "logout" in each.acknowledged)
    eventually(lambda: outcome(client.me()) == 200)
