"""What `--quick` runs and what it leaves out, tried on a small suite in a pytest process of its own."""

import re
import subprocess
import sys

import pytest

from tests.support.sites import process_environment

SUITE = """
import pytest
from tests.support.programs import require_program

@pytest.fixture
def make_server(): ...

@pytest.fixture
def server(make_server): ...

@pytest.fixture
def environ(): ...

def test_own_1(environ): ...
def test_own_2(environ): ...
def test_own_3(environ): ...
def test_own_4(environ): ...
def test_own_5(environ): ...

def test_plain(): ...

@pytest.mark.parametrize("case", "ab")
def test_table(case): ...

@pytest.mark.quick
@pytest.mark.parametrize("case", "ab")
def test_whole(server, case): ...

@pytest.mark.slow
def test_slow(): ...

def test_server(server): ...

def test_program():
    require_program("sh")
"""
QUICK = {"own_1", "own_2", "own_3", "own_4", "plain", "table[a]", "whole[a]", "whole[b]"}


def run_suite(folder, *options):
    """Return the names of the cases that passed, and the last line of the output."""
    (folder / "test_sample.py").write_text(SUITE)
    command = [sys.executable, "-m", "pytest", "-p", "tests.support.quick", "-rp", *options]
    environ = process_environment({"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "TMPDIR": str(folder)})
    output = subprocess.check_output(command, cwd=folder, env=environ, text=True)
    return set(re.findall(r"PASSED \S+::test_(\S+)", output)), output.splitlines()[-1]


@pytest.mark.parametrize("options", [(), ("-p", "xdist.plugin", "-n2")], ids=["one process", "two workers"])
def test_it_runs_the_quick_cases_and_counts_the_others(tmp_path, options):
    passed, last_line = run_suite(tmp_path, "--quick", *options)
    assert passed == QUICK
    assert last_line == "The quick suite left out 5 cases. `make test-all` runs them."


def test_without_the_option_everything_runs(tmp_path):
    passed, last_line = run_suite(tmp_path)
    assert passed == QUICK | {"own_5", "table[b]", "slow", "server", "program"}
    assert "13 passed" in last_line
