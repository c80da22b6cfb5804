"""What an application's backend relies on: checks of API keys, and the delivery of webhooks."""

import time
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from statistics import median

from sqlalchemy import func, select
from standardwebhooks import Webhook, WebhookVerificationError

from app.core.actor import OPERATOR
from app.core.db import db
from app.events.webhooks.endpoints import add_endpoint
from app.models import Event, KeyKind
from benchmarks.databases import application
from benchmarks.doorward import Installation, installation
from benchmarks.import_users import plain_user, write_csv
from benchmarks.plan import BenchmarkError, Plan
from benchmarks.processes import CLIENT_CORE, SERVER_CORE
from benchmarks.receiver import Arrival, dead_endpoint, live_endpoint
from benchmarks.report import Figure, Row, ratio
from benchmarks.wrk import Load

SCOPE = "contacts:read"
TOKENS, ORGANIZATION_KEYS, PERSONAL_KEYS = "tokens", "organization keys", "personal keys"
IMPORTED_USERS = 2000
# Each delivery trial needs an installation, an import and a server of its own, so there are only a few.
MAX_DELIVERY_ROUNDS = 3
DELIVERY_SECONDS = 60
ALONE = "Webhook deliveries to one endpoint"
BESIDE_DEAD = "The same, beside an endpoint that never answers"


def measure(plan: Plan) -> list[Row]:
    checks: dict[str, dict[str, Figure]] = defaultdict(dict)
    deliveries: dict[str, dict[str, Figure]] = defaultdict(dict)
    for database in plan.databases:
        rates = _check_rates(plan, database)
        for name in (ORGANIZATION_KEYS, PERSONAL_KEYS):
            checks[name][database] = ratio({name: rates[name], TOKENS: rates[TOKENS]})

        deliver = partial(_delivery_rate, plan, database)
        trials = {ALONE: partial(deliver, beside_dead=False), BESIDE_DEAD: partial(deliver, beside_dead=True)}
        few_rounds = replace(plan, rounds=min(plan.rounds, MAX_DELIVERY_ROUNDS))
        for name, rounds in few_rounds.interleave(trials).items():
            remark = f"the events of an import of {IMPORTED_USERS:,} users"
            deliveries[name][database] = Figure(median(rounds), remark, {"deliveries": rounds})
    return [
        *(Row(f"/auth/verify with {name} against tokens", figures) for name, figures in checks.items()),
        *(Row(name, figures, "a second", at_least=200) for name, figures in deliveries.items()),
    ]


def _check_rates(plan: Plan, database: str) -> dict[str, list[float]]:
    with (
        installation(plan, database, API_KEY_SCOPES=SCOPE) as doorward,
        doorward.serve(SERVER_CORE) as server,
    ):
        check = partial(Load, server.port, f"/auth/verify?scope={SCOPE}", core=CLIENT_CORE)
        loads = {
            TOKENS: check(doorward.tokens(), "headers"),
            ORGANIZATION_KEYS: check(doorward.api_keys(KeyKind.ORGANIZATION, SCOPE), "key"),
            PERSONAL_KEYS: check(doorward.api_keys(KeyKind.PERSONAL, SCOPE), "key"),
        }
        for load in loads.values():
            load.warm_up(plan.seconds)
        return plan.interleave({name: partial(load.rate, plan.seconds) for name, load in loads.items()})


def _delivery_rate(plan: Plan, database: str, *, beside_dead: bool) -> float:
    """Return the deliveries a second, from the first to the last, of a server that starts with a backlog."""
    dead_url, dead_socket = dead_endpoint()
    with dead_socket, installation(plan, database) as doorward, live_endpoint() as (url, arrivals):
        with application(doorward.environ):
            if beside_dead:
                add_endpoint(OPERATOR, dead_url, [])
            _, secret = add_endpoint(OPERATOR, url, [])
        events = _import_users(doorward)
        # The dead socket closes first, or the server would wait for its answer before it stopped.
        with doorward.serve(), dead_socket:
            _wait_for(events, arrivals)
    _check_signatures(secret, arrivals)
    times = [arrival.at for arrival in arrivals.values()]
    return (events - 1) / (max(times) - min(times))


def _import_users(doorward: Installation) -> int:
    """Import users into an organization, and return how many events there then are."""
    people = doorward.folder / "people.csv"
    with people.open("w", encoding="utf-8", newline="") as file:
        write_csv(map(plain_user, range(IMPORTED_USERS)), file)
    doorward.command("users", "import", str(people), "--org", "1")
    with application(doorward.environ):
        events = db.session.scalars(select(func.count()).select_from(Event)).one()
    if events < IMPORTED_USERS:
        raise BenchmarkError(f"An import of {IMPORTED_USERS:,} users made only {events:,} events.")
    return events


def _wait_for(events: int, arrivals: Mapping[str, Arrival]) -> None:
    deadline = time.monotonic() + DELIVERY_SECONDS
    while len(arrivals) < events:
        if time.monotonic() > deadline:
            raise BenchmarkError(f"{len(arrivals):,} of {events:,} events arrived in {DELIVERY_SECONDS} s.")
        time.sleep(0.05)


def _check_signatures(secret: str, arrivals: Mapping[str, Arrival]) -> None:
    webhook = Webhook(secret)
    try:
        for arrival in arrivals.values():
            webhook.verify(arrival.body, arrival.headers)
    except WebhookVerificationError as error:
        raise BenchmarkError(f"A webhook's signature is wrong: {error}") from None
