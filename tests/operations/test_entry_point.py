"""How `flask`, `doorward` and a WSGI server load the settings, when run from the checkout.

`.ci/wheel` tries the installed commands.
"""

import json
import os
import re
import subprocess
import sys

import pytest

from config import VERSION
from tests.support.programs import require_program
from tests.support.sites import FLASK, ROOT, process_environment

DOORWARD = (sys.executable, "-m", "app")
REPORT = """
import json, os, wsgi
print("\\nreport", json.dumps([wsgi.app.extensions["settings"].service_name, os.environ.get("PGAPPNAME")]))
"""
# Each reads Python from its standard input. A WSGI server does no more than import `wsgi`.
SHELLS = {"flask": (*FLASK, "shell"), "doorward": (*DOORWARD, "shell"), "wsgi": (sys.executable, "-")}


def doorward(*arguments):
    return subprocess.run(
        (*DOORWARD, *arguments), env=process_environment({}), capture_output=True, text=True
    )


def loaded_by(command, folder=None, **variables):
    """Return SERVICE_NAME and another program's variable, as the application has them under `command`."""
    # Let Flask read `.env` itself, as it does in a virtual environment that the Makefile did not set up.
    environ = process_environment({"FLASK_SKIP_DOTENV": "0", **variables})
    result = subprocess.run(command, input=REPORT, cwd=folder, env=environ, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout.partition("\nreport")[2].splitlines()[0])


@pytest.mark.slow
def test_bad_settings_in_the_working_folder_get_one_line_but_the_version_needs_none(tmp_path):
    (tmp_path / ".env").write_text("PORT=eighty\n")
    refused = doorward("serve")
    assert (refused.returncode, refused.stderr) == (
        1,
        "Error: PORT must be a whole number from 1 to 65535.\n",
    )
    assert doorward("--version").stdout == f"Doorward {VERSION}\n"


@pytest.mark.parametrize("command", SHELLS.values(), ids=SHELLS)
def test_the_env_file_means_the_same_to_every_entry_point(tmp_path, command):
    (tmp_path / ".env").write_text("SERVICE_NAME='k7${Qx}9z'\nWORD=file\nPGAPPNAME=${WORD}\n")
    assert loaded_by(command, WORD="environment") == ["k7${Qx}9z", "environment"]


@pytest.mark.slow
def test_the_env_file_is_read_in_an_ascii_locale(tmp_path):
    (tmp_path / ".env").write_text("SERVICE_NAME=Café\n", "utf-8")
    assert loaded_by(SHELLS["wsgi"], LC_ALL="C", PYTHONUTF8="0") == ["Café", None]


@pytest.mark.slow
def test_flask_keeps_nothing_from_a_parent_folder_but_all_of_the_environment(tmp_path):
    (tmp_path / ".env").write_text("SERVICE_NAME=Parent\nPGAPPNAME=both\n")
    (tmp_path / "project").mkdir()
    assert loaded_by(SHELLS["flask"], tmp_path / "project", PGAPPNAME="both") == ["Doorward", "both"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "encoding"), [(FLASK, "utf-8"), (DOORWARD, "utf-16")], ids=["flask", "doorward"]
)
def test_a_chosen_file_overrides_env_and_is_read_by_the_same_rules(tmp_path, command, encoding):
    (tmp_path / ".env").write_text("SERVICE_NAME=Usual\nPGAPPNAME=usual\n")
    (tmp_path / "staging").write_text("SERVICE_NAME='k7${Qx}9z'\n", encoding)
    assert loaded_by((*command, "--env-file", "staging", "shell")) == ["k7${Qx}9z", "usual"]


@pytest.mark.slow
def test_a_chosen_file_may_be_a_pipe():
    command = (*DOORWARD, "--env-file", "/dev/stdin", "doctor")
    result = subprocess.run(command, input=b"PORT=eighty", env=process_environment({}), capture_output=True)
    assert result.stderr.startswith(b"Error: PORT")


@pytest.mark.slow
def test_make_install_keeps_flask_from_reading_env_first(tmp_path):
    (tmp_path / "Makefile").symlink_to(ROOT / "Makefile")
    (tmp_path / "requirements.txt").touch()
    (tmp_path / ".env").write_text('REGISTRATION_ENABLED="false\n', "utf-16")
    # The libraries come from this process's environment, so the new one needs no pip.
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", ".venv"], check=True)
    (tmp_path / ".venv/bin/pip").touch()
    subprocess.run([require_program("make"), "install", "PIP=true"], check=True)

    environ = process_environment({"PYTHONPATH": os.pathsep.join([str(ROOT), *sys.path])})
    result = subprocess.run(
        [".venv/bin/python", "-m", "flask", "doctor"], env=environ, capture_output=True, text=True
    )
    assert result.returncode == 1
    assert re.fullmatch(r"Error: Line 1 of \.env has a quote that is not closed.*\n", result.stderr)
