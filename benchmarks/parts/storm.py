"""The p99 of /auth/me while others log in without pause. Default settings, with wrk sharing the cores."""

import time
from dataclasses import replace
from statistics import median
from typing import NamedTuple

from benchmarks.doorward import installation
from benchmarks.logins import storm
from benchmarks.plan import BenchmarkError, Plan
from benchmarks.report import Figure, Row, ratio
from benchmarks.wrk import Credentials, Load, Outcome

CONNECTIONS = 32
RAMP_UP_SECONDS = 0.5


class Round(NamedTuple):
    me: Outcome
    logins_sent: int = 0
    logins_succeeded: int = 0
    # Those that succeeded while /auth/me was being measured. The rest were answered before or after.
    logins_succeeded_meanwhile: int = 0


def measure(plan: Plan) -> list[Row]:
    figures = {database: _measure_on(plan, database) for database in plan.databases}
    return [Row(f"p99 of /auth/me while {CONNECTIONS} connections log in, against quiet", figures, at_most=2)]


def _measure_on(plan: Plan, database: str) -> Figure:
    # A percentile needs more replies than a rate does.
    seconds = 2 * plan.seconds
    with installation(plan, database) as doorward, doorward.serve() as server:
        me = Load(server.port, "/auth/me", doorward.tokens())
        me.warm_up(plan.seconds)
        rounds = plan.interleave(
            {
                "storm": lambda: _in_storm(me, doorward.logins(), seconds),
                "quiet": lambda: Round(me.measure(seconds)),
            }
        )
    storm_rounds = rounds["storm"]
    rates = {
        f"{name}, a second": [result.me.per_second for result in series] for name, series in rounds.items()
    }
    sent = sum(result.logins_sent for result in storm_rounds)
    succeeded = sum(result.logins_succeeded for result in storm_rounds)
    meanwhile = sum(result.logins_succeeded_meanwhile for result in storm_rounds)
    if not meanwhile:
        raise BenchmarkError("No login was answered during the storm, so the p99 means nothing.")
    remark = (
        f" at {' and '.join(f'{median(series):,.0f}' for series in rates.values())} a second;"
        f" {succeeded} of {sent} logins succeeded, {meanwhile} within the {seconds * plan.rounds} s measured"
    )
    figure = ratio(
        {name: [result.me.p99_ms for result in series] for name, series in rounds.items()}, "ms", remark
    )
    return replace(figure, samples={**figure.samples, **rates})


def _in_storm(me: Load, logins: Credentials, seconds: int) -> Round:
    with storm(me.port, logins, CONNECTIONS) as attempts:
        time.sleep(RAMP_UP_SECONDS)
        began = time.monotonic()
        outcome = me.measure(seconds)
        ended = time.monotonic()
    successes = [attempt.answered_at for attempt in attempts if attempt.succeeded]
    return Round(
        outcome, len(attempts), len(successes), sum(began <= moment <= ended for moment in successes)
    )
