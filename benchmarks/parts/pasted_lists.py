"""How long the longest pasted list of invitations takes to read, when it is made to be slow.

Each text repeats a few characters, which would show up backtracking or a quadratic pass in the parser.
"""

import time
from functools import partial
from statistics import median

from app.core.validation.address_lists import LIST_MAX_LENGTH, read_address_list
from benchmarks.plan import Plan
from benchmarks.report import Figure, Row

TARGET_MILLISECONDS = 500
REPEATED_UNITS = ("a", "a ", "a,", "a.bc,", "<", "(", "( ", '"', ' "\\', "@", "a@", "<a@", ".a", "山a")
_ADDRESS = "ann@example.com"


def measure(plan: Plan) -> list[Row]:
    samples = plan.interleave({repr(unit): partial(_milliseconds, unit) for unit in REPEATED_UNITS})
    slowest = max(samples, key=lambda name: median(samples[name]))
    figure = Figure(median(samples[slowest]), f"repeating {slowest}", samples)
    return [Row("Reading the slowest pasted list", {"any": figure}, "ms", at_most=TARGET_MILLISECONDS)]


def _milliseconds(unit: str) -> float:
    text = unit * ((LIST_MAX_LENGTH - len(_ADDRESS)) // len(unit)) + _ADDRESS
    began_at = time.process_time()
    read_address_list(text)
    return (time.process_time() - began_at) * 1000
