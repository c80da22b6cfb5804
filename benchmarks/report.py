"""The benchmark's results: figures and their targets, printed as text and written as JSON."""

import json
import platform
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from statistics import median

from benchmarks.plan import Plan
from benchmarks.processes import CORES

# What each round measured, by the name of what was measured.
Samples = Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Figure:
    value: float
    remark: str = ""
    samples: Samples = field(default_factory=dict)


@dataclass(frozen=True)
class Row:
    """One line of the report: what was measured, its figure on each database, and its target."""

    measure: str
    by_database: Mapping[str, Figure]
    unit: str = "times"
    at_least: float | None = None
    at_most: float | None = None

    @property
    def target(self) -> str:
        if self.at_least is not None:
            return f"at least {self.at_least:g} {self.unit}"
        return "no target" if self.at_most is None else f"at most {self.at_most:g} {self.unit}"

    def verdict(self, figure: Figure) -> str:
        if self.at_least is not None:
            return "met" if figure.value >= self.at_least else "missed"
        if self.at_most is not None:
            return "met" if figure.value <= self.at_most else "missed"
        return ""


def ratio(samples: Samples, unit: str = "a second", remark: str = "") -> Figure:
    """Return the median ratio of the first of two series to the second.

    The ratio is taken round by round, so that a drift in the machine's speed cancels out.
    """
    each_round = [ours / theirs for ours, theirs in zip(*samples.values(), strict=True)]
    both = ", ".join(f"{name} {_format_number(median(rounds))}" for name, rounds in samples.items())
    return Figure(median(each_round), f"{both} {unit}{remark}", samples)


def print_row(row: Row) -> None:
    print(f"{row.measure} ({row.target})")
    for database, figure in row.by_database.items():
        value = _format_number(figure.value)
        line = f"  {database:<11}{value:>7} {row.unit:<9}{row.verdict(figure):<8}{figure.remark}"
        print(line.rstrip(), flush=True)


def write_json(path: Path, plan: Plan, parts: Mapping[str, Sequence[Row]]) -> None:
    rows = [
        {
            "part": part,
            "measure": row.measure,
            "unit": row.unit,
            "target": row.target,
            **{
                name: {**asdict(figure), "verdict": row.verdict(figure)}
                for name, figure in row.by_database.items()
            },
        }
        for part, part_rows in parts.items()
        for row in part_rows
    ]
    results = {"machine": describe_machine(), "seconds": plan.seconds, "rounds": plan.rounds, "rows": rows}
    path.write_text(json.dumps(results, indent=2) + "\n")


def describe_machine() -> str:
    model = re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())
    processor = model[1] if model else platform.machine()
    return f"{len(CORES)} cores of {processor}, Python {platform.python_version()}"


def _format_number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 or isinstance(value, int) else f"{value:.2f}"
