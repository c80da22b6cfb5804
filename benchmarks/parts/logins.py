"""Logins a second against bcrypt alone, with the same cost, the same cores and as many hashes."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import bcrypt

from app.core.settings import settings
from benchmarks.databases import application
from benchmarks.doorward import installation
from benchmarks.logins import log_in_together
from benchmarks.plan import BenchmarkError, Plan
from benchmarks.population import PASSWORD
from benchmarks.processes import CORES
from benchmarks.report import Row, ratio
from benchmarks.wrk import Credentials

# Enough that a hash is always waiting for a core, and too few to fill one worker's queue.
CONNECTIONS = min(4 * len(CORES), 32)


def measure(plan: Plan) -> list[Row]:
    trials: dict[str, Callable[[], float]] = {}
    with ExitStack() as stack:
        installations = {name: stack.enter_context(installation(plan, name)) for name in plan.databases}
        with application(installations[plan.databases[0]].environ):
            cost = settings().bcrypt_rounds
        hashed = bcrypt.hashpw(PASSWORD.encode(), bcrypt.gensalt(cost))
        count = CONNECTIONS * math.ceil(2 * plan.seconds * _bcrypt_rate(hashed, len(CORES)) / CONNECTIONS)
        trials["bcrypt"] = partial(_bcrypt_rate, hashed, count)
        for database, doorward in installations.items():
            port = stack.enter_context(doorward.serve()).port
            _login_rate(port, doorward.logins()[:CONNECTIONS])
            trials[database] = partial(_login_rate, port, doorward.logins()[:count])
        rates = plan.interleave(trials)
    figures = {name: ratio({"logins": rates[name], "bcrypt": rates["bcrypt"]}) for name in plan.databases}
    return [Row(f"Logins against raw bcrypt at cost {cost}", figures, at_least=0.9)]


def _bcrypt_rate(hashed: bytes, count: int) -> float:
    started = time.monotonic()
    # bcrypt releases the GIL, so threads use every core.
    with ThreadPoolExecutor(len(CORES)) as pool:
        matches = sum(pool.map(partial(bcrypt.checkpw, PASSWORD.encode()), [hashed] * count))
    return matches / (time.monotonic() - started)


def _login_rate(port: int, logins: Credentials) -> float:
    started = time.monotonic()
    if not all(attempt.succeeded for attempt in log_in_together(port, logins, CONNECTIONS)):
        raise BenchmarkError(f"Logins were turned away with only {CONNECTIONS} at once.")
    return len(logins) / (time.monotonic() - started)
