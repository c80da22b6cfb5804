"""Request rates with a million users against 10,000. Servers get one core, and wrk another."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from benchmarks.doorward import Installation, installation
from benchmarks.plan import BenchmarkError, Plan
from benchmarks.population import CALLERS, GIANT_STRIDE, LARGE, SMALL, giant_organization_id
from benchmarks.processes import CLIENT_CORE, SERVER_CORE
from benchmarks.report import Figure, Row, ratio
from benchmarks.wrk import Load

PAGES = {"members": "/auth/organization/members", "the audit log": "/auth/organization/audit-log"}
# The lowest cost that bcrypt has. At the usual cost, it would hide whatever the database does.
BCRYPT_ROUNDS = "4"
# Time for the server to finish the requests that wrk hung up on, so that they do not slow the next trial.
DRAIN_SECONDS = 0.2


class Site(NamedTuple):
    doorward: Installation
    port: int


def measure(plan: Plan) -> list[Row]:
    compared: dict[str, dict[str, Figure]] = {}
    giant: dict[str, dict[str, Figure]] = {}
    for database in plan.databases:
        with _site(plan, database, LARGE) as large, _site(plan, database, SMALL) as small:
            in_large, in_small = _trials(large, plan.seconds), _trials(small, plan.seconds)
            for name in in_large:
                rates = plan.interleave({"large": in_large[name], "small": in_small[name]})
                compared.setdefault(name, {})[database] = ratio(rates)
            for name, figure in _giant_pages(large, plan.seconds):
                giant.setdefault(name, {})[database] = figure
    return [
        *(
            Row(f"{LARGE:,} users against {SMALL:,}: {name}", by_database, at_least=0.85)
            for name, by_database in compared.items()
        ),
        *(
            Row(
                f"One organization of {LARGE // GIANT_STRIDE:,}: first page of {name}",
                by_database,
                "a second",
            )
            for name, by_database in giant.items()
        ),
    ]


@contextmanager
def _site(plan: Plan, database: str, users: int) -> Iterator[Site]:
    with (
        installation(plan, database, users, BCRYPT_ROUNDS=BCRYPT_ROUNDS) as doorward,
        doorward.serve(SERVER_CORE) as server,
    ):
        yield Site(doorward, server.port)


def _trials(site: Site, seconds: int) -> dict[str, Callable[[], float]]:
    """Return a function that measures each rate, in the order in which they must run.

    Reads come first, because a login lengthens the audit log and a refresh outdates the tokens.
    """
    load, tokens = partial(Load, site.port, core=CLIENT_CORE), site.doorward.tokens()
    loads = {
        "/auth/me": load("/auth/me", tokens),
        **{f"first page of {name}": load(path, tokens, "page") for name, path in PAGES.items()},
        f"login at bcrypt cost {BCRYPT_ROUNDS}": load("/auth/login", site.doorward.logins(), "login"),
    }
    loads["/auth/me"].warm_up(seconds)
    trials: dict[str, Callable[[], float]] = {
        name: partial(_rate, trial_load, seconds) for name, trial_load in loads.items()
    }
    return {**trials, "refresh": partial(_refresh_rate, site, seconds)}


def _rate(load: Load, seconds: int) -> float:
    rate = load.rate(seconds)
    time.sleep(DRAIN_SECONDS)
    return rate


def _refresh_rate(site: Site, seconds: int) -> float:
    before = site.doorward.rotations()
    outcome = Load(site.port, "/auth/refresh", site.doorward.tokens(), "refresh", CLIENT_CORE).measure(
        seconds
    )
    time.sleep(DRAIN_SECONDS)
    if (rotations := site.doorward.rotations() - before) < outcome.replies:
        raise BenchmarkError(f"Only {rotations} of {outcome.replies} refreshes replaced a token.")
    return outcome.per_second


def _giant_pages(site: Site, seconds: int) -> Iterator[tuple[str, Figure]]:
    """Yield the rate for the first page of each list in the giant organization."""
    members = range(GIANT_STRIDE, LARGE + 1, LARGE // CALLERS)
    tokens = site.doorward.tokens(members, giant_organization_id(LARGE))
    Load(site.port, "/auth/me", tokens, core=CLIENT_CORE).warm_up(seconds)
    for name, path in PAGES.items():
        # Use one connection: many slow requests sharing a core might all be unfinished when the time is up.
        load = Load(site.port, path, tokens, "page", CLIENT_CORE, connections=1)
        yield name, Figure(_rate(load, seconds), "one connection, one round")
