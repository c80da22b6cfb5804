"""Runs each fuzz target in a process of its own.

A target gets ten minutes of CPU time, or `FUZZ_SECONDS`. With `FUZZ=quick`, it gets a fixed number of runs.
"""

import base64
import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.fuzzing.parsers.targets import TARGETS
from tests.fuzzing.runs import IS_QUICK, SEED
from tests.support.programs import missing

SECONDS = os.environ.get("FUZZ_SECONDS") or (None if IS_QUICK else "600")


@pytest.mark.parametrize("name", TARGETS)
def test_no_input_gets_a_wrong_answer_from_the_parser(name, tmp_path, capsys):
    if not (find_spec("atheris") and find_spec("ada_url")):
        missing("atheris or ada-url is not installed: run `make fuzz-parsers`")
    command = [sys.executable, "-m", "tests.fuzzing.parsers", name]
    limit = f"--seconds={SECONDS}" if SECONDS else f"--runs={TARGETS[name].quick_runs}"

    result = subprocess.run(
        [*command, f"--folder={tmp_path}", f"--seed={SEED}", limit],
        cwd=Path(__file__).parents[3],
        env={**os.environ, "PYTHONHASHSEED": "0"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )

    finished = re.search("^Finished: (.*)", result.stdout, re.MULTILINE)
    if result.returncode or not finished:
        pytest.fail(_describe_failure(command, result.stdout, tmp_path), pytrace=False)
    edges = re.findall(r" cov: (\d+) ", result.stdout)[-1]
    with capsys.disabled():
        print(f"\n{name}: {finished[1]}, {edges} edges covered, seed {SEED}")


def _describe_failure(command, output, folder):
    lines = [line[:300] for line in output.splitlines() if not line.startswith(("#", "INFO:"))][-60:]
    for path in folder.glob("failed-*"):
        data = path.read_bytes()
        replay = f"{' '.join(command)} --replay={base64.b64encode(data).decode()}"
        lines += ["", f"With seed {SEED}, this input failed: {data!r}", "", f"To replay it: {replay}"]
    return "\n".join(lines)
