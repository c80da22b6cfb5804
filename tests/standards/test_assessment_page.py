"""docs/asvs.md stays in step with the tests and with itself."""

import re
from collections import Counter

import pytest

from tests.support.sites import ROOT

PAGE = (ROOT / "docs/asvs.md").read_text(encoding="utf-8")
CITED_TESTS = re.findall(r"`(tests/[^`:]+)::([^`]+)`", PAGE)
# The number of requirements with each level and verdict.
ROWS = Counter(re.findall(r"^\| \d+\.\d+\.\d+ \| ([12]) \|[^|]+\| ([^|]+) \|", PAGE, re.MULTILINE))
# The table at the top: a verdict, with its counts for level 1, level 2 and both.
SUMMARY = re.findall(r"^\| ([A-Z][a-z ]+) \| (\d+) \| (\d+) \| (\d+) \|$", PAGE, re.MULTILINE)


def test_every_citation_on_the_page_is_recognised():
    assert len(CITED_TESTS) == PAGE.count("::") > 0


@pytest.mark.parametrize(
    ("path", "name"), [pytest.param(path, name, id=name) for path, name in sorted(set(CITED_TESTS))]
)
def test_every_test_that_the_page_names_exists(path, name):
    is_defined = f"\ndef {name}(" in (ROOT / path).read_text(encoding="utf-8")
    assert is_defined, f"{path}::{name}"


@pytest.mark.parametrize(
    ("verdict", "counts"), [pytest.param(verdict, counts, id=verdict) for verdict, *counts in SUMMARY]
)
def test_the_counts_at_the_top_are_those_of_the_rows(verdict, counts):
    level_1, level_2 = ROWS["1", verdict], ROWS["2", verdict]
    assert list(map(int, counts)) == [level_1, level_2, level_1 + level_2]


def test_the_counts_at_the_top_cover_every_row():
    assert sum(int(total) for *_, total in SUMMARY) == ROWS.total() > 0


def test_every_requirement_that_is_met_names_a_test():
    met = re.findall(r"^\| (\d+\.\d+\.\d+) \|[^|]+\|[^|]+\| Met[^|]*\|(.*)", PAGE, re.MULTILINE)
    assert f"{len(met)} of the" in PAGE
    assert [number for number, evidence in met if "::" not in evidence] == []
