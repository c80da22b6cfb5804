"""Fault injection. Each function checks that its fault took effect, and returns once the load recovers."""

import json
import os
import random
import resource
import shutil
import signal
import time
from datetime import UTC, datetime
from pathlib import Path

from tests.faults.journeys import CUT_OFF, UNAVAILABLE
from tests.support.clients import outcome
from tests.support.programs import eventually, missing

# It is seeded, though where a fault lands still depends on the scheduler.
_random = random.Random(9)


def kill_9(server, load, times):
    """Kill the whole server and a single worker in turn, until `times` kills have cut a request off.

    Return the number of kills, including those that missed.
    """
    kills = hits = 0
    while hits < times:
        assert kills < 3 * times + 5, "the kills keep missing the load"
        time.sleep(_random.uniform(0, 0.5))
        cut_off = load.count_failures(CUT_OFF)
        (_kill_worker if hits % 2 else _kill_server)(server)
        load.wait_for_success(kinds=2)
        kills += 1
        hits += load.count_failures(CUT_OFF) > cut_off
    return kills


def stop_postgresql(server, load, cluster, mode):
    with server.client() as client:
        _borrow_live_token(client, load)
        recoveries, workers = cluster.count_crash_recoveries(), server.worker_ids()
        cluster.stop(mode)
        try:
            load.wait_for_503s()
            assert outcome(client.get("/healthz")) == 200
            # A 401 would sign everyone out, and a 200 could let in someone who has been removed.
            assert outcome(client.me()) == outcome(client.get("/readyz")) == (503, "service_unavailable")
        finally:
            cluster.start()
    load.wait_for_success()
    assert cluster.count_crash_recoveries() - recoveries == (mode == "immediate")
    assert server.worker_ids() == workers


def make_read_only(server, load, begin, end):
    """Check that token checks go on between `begin`, which makes the database read-only, and `end`."""
    with server.client() as client:
        _borrow_live_token(client, load)
        workers = server.worker_ids()
        begin()
        try:
            load.wait_for_503s()
            assert outcome(client.me()) == outcome(client.get("/readyz")) == 200
            assert outcome(client.get("/readyz?writes=true")) == (503, "service_unavailable")
        finally:
            end()
    load.wait_for_success()
    assert server.worker_ids() == workers


def stop_mail_server(server, load, smtp):
    unavailable = load.count_failures(UNAVAILABLE)
    newest = server.sql("SELECT max(id) FROM outbox")[0][0]
    deferred = "SELECT id FROM outbox WHERE id > :newest AND status = 'queued' AND last_error IS NOT NULL"
    with smtp.stopped():
        eventually(lambda: len(server.sql(deferred, newest=newest)) >= 10)
        load.wait_for_success()
    assert load.count_failures(UNAVAILABLE) == unavailable


def stop_endpoint(server, load, endpoint):
    def is_failing():
        failing = "SELECT id FROM webhook_endpoints WHERE id = :id AND failing_since IS NOT NULL"
        return bool(server.sql(failing, id=endpoint.id))

    unavailable = load.count_failures(UNAVAILABLE)
    with endpoint.stopped():
        eventually(is_failing)
        load.wait_for_success()
    assert load.count_failures(UNAVAILABLE) == unavailable
    # The server must find by itself that the endpoint is back.
    eventually(lambda: not is_failing(), seconds=120)


def overtake_hanging_endpoint(endpoint, hanging):
    """Check that an event happens and reaches `endpoint`, all while one request to `hanging` waits."""
    first_seen = {}

    def is_overtaken():
        newest = [json.loads(body)["timestamp"] for _, body in endpoint.received[-1:]]
        return any(
            datetime.fromisoformat(timestamp) > first_seen.setdefault(request, datetime.now(UTC))
            for request in hanging.waiting.copy()
            for timestamp in newest
        )

    eventually(is_overtaken)


def fill_disk(server, load, room):
    """Simulate a full disk: for a while, no worker can write past `room` bytes of any file."""
    if not hasattr(resource, "prlimit"):
        missing("only Linux can limit a process that is already running")
    workers = server.worker_ids()
    original_limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with server.client() as client:
        _borrow_live_token(client, load)
        _wait_for_metrics_files(server)
        # From empty, the write-ahead log grows until the limit cuts some transaction in two.
        server.sql("PRAGMA wal_checkpoint(TRUNCATE)")
        try:
            _limit_file_size(server, (room, original_limits[1]))
            load.wait_for_503s()
            assert outcome(client.me()) == 200
        finally:
            _limit_file_size(server, original_limits)
    load.wait_for_success()
    assert server.worker_ids() == workers


def _kill_server(server):
    server.kill()
    # Workers are found by reading the log, and a killed server leaves its metrics files. Neither may pile up.
    server.log_file.replace(server.log_file.with_suffix(".earlier"))
    for folder in {file.parent for file in Path(server.environ["TMPDIR"]).glob("*/histogram_*.db")}:
        shutil.rmtree(folder)
    server.start()
    eventually(lambda: len(server.worker_ids()) == server.settings.workers)


def _kill_worker(server):
    started = len(server.worker_ids())
    os.kill(_random.choice(_living_workers(server)), signal.SIGKILL)
    eventually(lambda: len(server.worker_ids()) > started)


def _living_workers(server):
    log = server.log()
    return [pid for pid in server.worker_ids() if f"Worker {pid} ended" not in log]


def _wait_for_metrics_files(server):
    """Wait until each worker has made its metrics files, which it does at its first request.

    The limit on file size would keep it from making them. A real full disk would not, as they are in memory.
    """
    folder = Path(server.environ["TMPDIR"])
    for pid in _living_workers(server):
        eventually(lambda pid=pid: any(folder.glob(f"*/histogram_{pid}.db")))


def _limit_file_size(server, limits):
    for pid in _living_workers(server):
        resource.prlimit(pid, resource.RLIMIT_FSIZE, limits)


def _borrow_live_token(client, load):
    newest = next(user for user in reversed(load.users) if "logout" in user.acknowledged)
    client.token = newest.credentials["desktop"]
    eventually(lambda: outcome(client.me()) == 200)
