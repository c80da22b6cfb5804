"""A check of the browser cookie at /forward, against a check of a token at /auth/verify."""

from functools import partial

from benchmarks.doorward import installation
from benchmarks.plan import Plan
from benchmarks.processes import CLIENT_CORE, SERVER_CORE
from benchmarks.report import Figure, Row, ratio
from benchmarks.wrk import Load

COOKIE_HEADER = "Cookie: theme=dark; doorward_session="
# What a proxy sends with each check, for a visitor who follows a link.
GUARDED_REQUEST = (
    "X-Forwarded-Method: GET",
    "X-Forwarded-Proto: http",
    "X-Forwarded-Host: 127.0.0.1",
    "X-Forwarded-Uri: /notes?page=2",
    "Sec-Fetch-Site: same-origin",
)


def measure(plan: Plan) -> list[Row]:
    figures = {database: _measure_on(plan, database) for database in plan.databases}
    return [Row("The time of a cookie check against a token check", figures, at_most=1.2)]


def _measure_on(plan: Plan, database: str) -> Figure:
    with installation(plan, database) as doorward, doorward.serve(SERVER_CORE) as server:
        check = partial(Load, server.port, kind="headers", core=CLIENT_CORE)
        loads = {
            "tokens": check("/auth/verify", doorward.tokens()),
            "cookies": check(
                "/forward",
                doorward.browser_cookies(),
                token_prefix=COOKIE_HEADER,
                headers=GUARDED_REQUEST,
            ),
        }
        for load in loads.values():
            load.warm_up(plan.seconds)
        return ratio(
            plan.interleave({name: partial(load.rate, plan.seconds) for name, load in loads.items()})
        )
