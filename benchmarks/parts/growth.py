"""What one outsized account or organization costs everyone else, while it is read, exported and deleted."""

import json
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection

from benchmarks import outsized
from benchmarks.doorward import Installation, installation
from benchmarks.logins import storm
from benchmarks.plan import BenchmarkError, Plan
from benchmarks.population import PASSWORD
from benchmarks.processes import HOST, Server
from benchmarks.report import Figure, Row

USERS = 100_000
READS = 5
DELETE_ACCOUNT = ("DELETE", "/auth/me", {"current_password": PASSWORD})
DELETE_ORGANIZATION = ("DELETE", "/auth/organization", {"name": outsized.NAME})

# The name of what is measured, its unit, and its target as an upper limit, if it has one.
Measure = tuple[str, str, float | None]


def measure(plan: Plan) -> list[Row]:
    figures: dict[Measure, dict[str, Figure]] = defaultdict(dict)
    for database in plan.databases:
        for case in (_many_organizations, _long_history, _many_members):
            # Use cheap hashes, so that a login's time is almost all spent waiting for the database.
            with installation(plan, database, USERS, BCRYPT_ROUNDS="4", WORKERS="1") as doorward:
                for name, figure in case(doorward).items():
                    figures[name][database] = figure
    return [
        Row(name, by_database, unit, at_most=at_most)
        for (name, unit, at_most), by_database in figures.items()
    ]


def _many_organizations(doorward: Installation) -> dict[Measure, Figure]:
    (user, token), (_, other_token) = doorward.tokens(doorward.callers[:2])
    outsized.add_organizations(doorward.environ, user, 10_000)
    with doorward.serve() as server:
        checks = _checks_during(
            server, other_token, lambda: [_call(server, token, "GET", "/auth/me") for _ in range(READS)]
        )
        logins = _logins_during(doorward, server, lambda: _call(server, token, *DELETE_ACCOUNT))
    return {
        (
            "Others' slowest check while an account with 10,000 organizations calls /auth/me",
            "ms",
            None,
        ): checks,
        ("Others' slowest login while that account is deleted", "s", 1): logins,
    }


def _long_history(doorward: Installation) -> dict[Measure, Figure]:
    [(user, token)] = doorward.tokens(doorward.callers[:1])
    outsized.add_organizations(doorward.environ, user, 247)
    outsized.add_sessions(doorward.environ, user)
    outsized.add_events(doorward.environ, user, 500_000)
    with doorward.serve() as server:
        [before] = server.worker_megabytes()
        size = _call(server, token, "GET", "/auth/me/export")
        [after] = server.worker_megabytes()
        logins = _logins_during(doorward, server, lambda: _call(server, token, *DELETE_ACCOUNT))
    growth = Figure(after - before, f"the export has {size / 10**6:.0f} MB")
    return {
        ("A worker's growth from exporting 500,000 audit events", "MB", None): growth,
        (
            "Others' slowest login while that account, at every limit, is deleted",
            "s",
            1,
        ): logins,
    }


def _many_members(doorward: Installation) -> dict[Measure, Figure]:
    user = doorward.callers[0]
    [(_, token)] = doorward.tokens([user], outsized.add_organization_of_everyone(doorward.environ))
    with doorward.serve() as server:
        logins = _logins_during(doorward, server, lambda: _call(server, token, *DELETE_ORGANIZATION))
    return {
        ("Others' slowest login while an organization of 100,000, all signed in, is deleted", "s", 1): logins
    }


def _logins_during(doorward: Installation, server: Server, action: Callable[[], object]) -> Figure:
    """Run `action` while other users log in one after another, and return their slowest login."""
    with storm(server.port, doorward.logins()[2:], 1) as attempts:
        time.sleep(0.5)
        began_at = time.monotonic()
        action()
        seconds = time.monotonic() - began_at
    if not all(attempt.succeeded for attempt in attempts):
        raise BenchmarkError("A login got a 503 during a deletion.")
    slowest = max(attempt.answered_at - attempt.sent_at for attempt in attempts)
    return Figure(slowest, f"the deletion was answered in {seconds:.1f} s")


def _checks_during(server: Server, token: str, action: Callable[[], object]) -> Figure:
    """Run `action` while calling /auth/verify with `token`, and return the slowest of those checks."""
    _call(server, token, "GET", "/auth/verify")
    waits = []
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(action)
        while not running.done():
            began_at = time.monotonic()
            _call(server, token, "GET", "/auth/verify")
            waits.append(time.monotonic() - began_at)
        running.result()
    return Figure(max(waits) * 1000, f"of {len(waits):,} checks")


def _call(server: Server, token: str, method: str, path: str, body: object = None) -> int:
    """Send one request, and return the size of the reply, which must be a 200."""
    headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
    with closing(HTTPConnection(HOST, server.port, timeout=120)) as connection:
        connection.request(method, path, None if body is None else json.dumps(body), headers)
        reply = connection.getresponse()
        content = reply.read()
    if reply.status != 200:
        raise BenchmarkError(f"{method} {path} got {reply.status}: {content[:300]!r}")
    return len(content)
