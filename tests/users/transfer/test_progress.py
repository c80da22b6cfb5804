"""An import's progress display, on a terminal and in a log."""

import os
import pty
import subprocess
from contextlib import suppress

import pytest

from tests.support.sites import FLASK, process_environment
from tests.users.transfer.steps import imported

PEOPLE = "email\n" + "".join(f"p{n}@example.com\n" for n in range(1000))


@pytest.mark.slow
def test_a_terminal_shows_each_stage_of_a_piped_import(site, import_file):
    screen, terminal = pty.openpty()
    command = (*FLASK, "users", "import", "-", "--org", str(import_file.organization_id))
    options = {"env": process_environment(site.environ), "cwd": site.settings.data_dir}
    result = subprocess.run(
        command, input=PEOPLE, text=True, stdout=subprocess.PIPE, stderr=terminal, **options
    )
    os.close(terminal)
    shown = b""
    # Linux reports the end of a terminal's output as an error.
    with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as output:
        while chunk := output.read(4096):
            shown += chunk

    assert b"\rChecking: 100% (1,000 rows)" in shown
    assert b"\rAdding accounts: 100% (1,000 rows)" in shown
    assert result.stdout.startswith("New accounts: 1,000\n")


def test_a_log_gets_no_redrawn_lines(import_file):
    log = imported(import_file(PEOPLE))
    assert "Writing..." in log
    assert "%" not in log
