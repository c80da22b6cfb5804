"""/auth/me against the peers and bare Flask, and /auth/verify. Servers get one core, and wrk another."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from statistics import median

from benchmarks.doorward import installation
from benchmarks.peer_servers import PEERS, bare_flask_load, peer_load
from benchmarks.plan import Plan
from benchmarks.processes import CLIENT_CORE, SERVER_CORE
from benchmarks.report import Row, ratio
from benchmarks.wrk import Load

BARE_FLASK = "Bare Flask"


def measure(plan: Plan) -> list[Row]:
    rates = _measure_rates(plan)
    fastest = max((peer.name for peer in PEERS), key=lambda name: median(rates[name]))
    others = "; ".join(
        f"{peer.name} {median(rates[peer.name]):,.0f}" for peer in PEERS if peer.name != fastest
    )
    against_peers, against_bare, verify = {}, {}, {}
    for database in plan.databases:
        me = rates[database, "me"]
        ours = {f"Doorward, {database}": me}
        best = ratio({**ours, fastest: rates[fastest]}, remark=f" ({others})")
        against_peers[database] = replace(
            best, samples=ours | {peer.name: rates[peer.name] for peer in PEERS}
        )
        against_bare[database] = ratio({**ours, BARE_FLASK: rates[BARE_FLASK]})
        verify[database] = ratio({"/auth/verify": rates[database, "verify"], "/auth/me": me})
    return [
        Row("/auth/me against the fastest peer on SQLite", against_peers, at_least=3),
        Row("/auth/me against bare Flask returning a constant", against_bare, at_least=0.45),
        Row("/auth/verify against /auth/me", verify, at_least=1),
    ]


def chart_rates(rows: list[Row]) -> dict[str, float]:
    """Return the median rate of Doorward and of each peer, from the rows that `measure` returned."""
    figures = rows[0].by_database.values()
    return {name: median(rounds) for figure in figures for name, rounds in figure.samples.items()}


def _measure_rates(plan: Plan) -> dict[str | tuple[str, str], list[float]]:
    """Start every server, and return each load's requests a second in each round."""
    with ExitStack() as stack:
        loads: dict[str | tuple[str, str], Load] = {}
        for peer in PEERS:
            loads[peer.name] = stack.enter_context(peer_load(peer))
        for database in plan.databases:
            doorward = stack.enter_context(installation(plan, database))
            tokens = doorward.tokens()
            port = stack.enter_context(doorward.serve(SERVER_CORE)).port
            loads[database, "me"] = Load(port, "/auth/me", tokens, core=CLIENT_CORE)
            loads[database, "verify"] = Load(port, "/auth/verify", tokens, "headers", core=CLIENT_CORE)
        loads[BARE_FLASK] = stack.enter_context(bare_flask_load(tokens[0][1]))
        for load in loads.values():
            if load.kind == "profile":
                load.warm_up(plan.seconds)
        return plan.interleave({name: partial(load.rate, plan.seconds) for name, load in loads.items()})
