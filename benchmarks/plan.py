"""What all parts of the benchmark share: the run's options, its cache folder and its error."""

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
    """How long each trial lasts, how many rounds of trials there are, and which databases to measure."""

    seconds: int
    rounds: int
    postgresql_url: str

    @property
    def databases(self) -> list[str]:
        return [SQLITE, POSTGRESQL] if self.postgresql_url else [SQLITE]

    def interleave(self, trials: Mapping[K, Callable[[], T]]) -> dict[K, list[T]]:
        """Run each trial once a round, and return its results.

        The order is reversed after each round, so that a drift in the machine's speed favours no trial.
        """
        results: dict[K, list[T]] = {name: [] for name in trials}
        order = [*trials]
        for _ in range(self.rounds):
            for name in order:
                results[name].append(trials[name]())
            order.reverse()
        return results


def print_progress(progress: str) -> None:
    print(progress, file=sys.stderr, flush=True)
