"""What a run is to do, and where it keeps things."""

import sys
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

ROOT = Path(__file__).parents[1]
CACHE = ROOT / ".bench"
SQLITE, POSTGRESQL = "SQLite", "PostgreSQL"

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")


class BenchmarkError(Exception):
    """Something went wrong, so that no figure can be given."""


@dataclass(frozen=True)
class Plan:
    seconds: int
    rounds: int
    postgresql_url: str

    @property
    def databases(self) -> list[str]:
        return [SQLITE, POSTGRESQL] if self.postgresql_url else [SQLITE]

    def interleave(self, trials: Mapping[K, Callable[[], T]]) -> dict[K, list[T]]:
        """Run each trial once a round, there and back, so that a machine's drift favours none."""
        results: dict[K, list[T]] = {name: [] for name in trials}
        order = [*trials]
        for _ in range(self.rounds):
            for name in order:
                results[name].append(trials[name]())
            order.reverse()
        return results


def audit_and_notify(progress: str) -> None:
    print(progress, file=sys.stderr, flush=True)
