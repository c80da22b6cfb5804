"""The systemd units in `deploy/`. systemd only analyses them here, so their commands run unsandboxed."""

import os
import re
import shlex
import subprocess
import time
from zipfile import ZipFile

from app.server.listener import DRAIN_SECONDS
from config import DAY
from tests.support.programs import require_program
from tests.support.proxies import DEPLOY, substitute
from tests.support.sites import process_environment

UNITS = DEPLOY / "systemd"


def values(unit, name):
    return re.findall(rf"^{name}=(.*)", unit, re.MULTILINE)


def run_oneshot(unit):
    (folder,) = values(unit, "WorkingDirectory")
    commands = (shlex.split(re.sub(r"([$%])\1", r"\1", line)) for line in values(unit, "ExecStart"))
    return all(
        subprocess.run(command, cwd=folder, env=process_environment({})).returncode == 0
        for command in commands
    )


def test_systemd_accepts_the_units_and_rates_them_as_confined(installation, tmp_path):
    analyze = require_program("systemd-analyze")
    for unit in UNITS.iterdir():
        (tmp_path / unit.name).write_text(substitute(unit.read_text(), installation.paths))

    verified = subprocess.run([analyze, "verify", *tmp_path.iterdir()], capture_output=True, text=True)
    assert verified.returncode == 0, verified.stderr
    # An unknown setting is only a warning.
    assert "doorward" not in verified.stderr
    subprocess.run(
        [analyze, "security", "--offline=true", "--threshold=25", *tmp_path.glob("*.service")], check=True
    )


def test_systemd_waits_for_the_workers_to_finish():
    (stop_timeout,) = values((UNITS / "doorward.service").read_text(), "TimeoutStopSec")
    assert int(stop_timeout) > DRAIN_SECONDS


def test_old_backups_go_only_after_a_new_one_is_made(installation):
    unit = substitute((UNITS / "doorward-backup.service").read_text(), installation.paths)
    folder = installation.paths["/var/backups/doorward"]
    ages = {"daily-old.zip": 14.1, "daily-recent.zip": 13.9, "before-upgrade.zip": 100}
    for name, days in ages.items():
        (folder / name).touch()
        os.utime(folder / name, (time.time() - days * DAY,) * 2)

    assert not run_oneshot(unit.replace(f"{installation.paths['/opt/doorward/venv/bin']}/doorward", "false"))
    assert {path.name for path in folder.iterdir()} == ages.keys()

    assert run_oneshot(unit)
    (new_backup,) = folder.glob("daily-2*Z.zip")
    assert {path.name for path in folder.iterdir()} == {
        new_backup.name,
        "daily-recent.zip",
        "before-upgrade.zip",
    }
    with ZipFile(new_backup) as backup:
        assert installation.first_admin.user["email"].encode() in backup.read("doorward.db")
