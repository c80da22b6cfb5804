"""Many logins at one moment: a burst that must all succeed, and a flood that overfills the queue."""

from statistics import median

from benchmarks.doorward import installation
from benchmarks.logins import Attempt, log_in_together
from benchmarks.plan import BenchmarkError, Plan
from benchmarks.processes import CORES
from benchmarks.report import Figure, Row

BURST = 30
# Each worker has a queue of its own, and by default there is one for each core, up to four.
FLOOD = 75 * min(len(CORES), 4)


def measure(plan: Plan) -> list[Row]:
    bursts, floods = {}, {}
    for database in plan.databases:
        with installation(plan, database) as doorward, doorward.serve() as server:
            bursts[database] = _count_successes(
                log_in_together(server.port, doorward.logins()[:BURST], BURST)
            )
            floods[database] = _slowest_503(log_in_together(server.port, doorward.logins()[:FLOOD], FLOOD))
    return [
        Row(f"Logins that succeed in a burst of {BURST}", bursts, "logins", at_least=BURST),
        Row(f"The slowest 503 with Retry-After among {FLOOD} logins at once", floods, "s", at_most=1),
    ]


def _count_successes(attempts: list[Attempt]) -> Figure:
    longest = max(attempt.answered_at - attempt.sent_at for attempt in attempts)
    return Figure(sum(attempt.succeeded for attempt in attempts), f"the slowest took {longest:.1f} s")


def _slowest_503(attempts: list[Attempt]) -> Figure:
    waits = [attempt.answered_at - attempt.sent_at for attempt in attempts if not attempt.succeeded]
    if not waits:
        raise BenchmarkError(f"{FLOOD} logins at once did not fill the queue.")
    remark = (
        f"{len(waits)} refused, in a median of {median(waits):.2f} s; {len(attempts) - len(waits)} succeeded"
    )
    return Figure(max(waits), remark)
