"""A PostgreSQL server that belongs to one test, which is free to stop, crash or demote it."""

import os
import subprocess
from contextlib import ExitStack
from pathlib import Path

from tests.support.databases import run_sql
from tests.support.programs import (
    eventually,
    free_port,
    require_program,
    unprivileged_folder,
    unprivileged_user,
)


class Cluster:
    def __init__(self, standby_of=None):
        self._primary = standby_of
        self.port = free_port()
        self.url = f"postgresql://postgres@127.0.0.1:{self.port}/postgres"

    def __enter__(self):
        with ExitStack() as stack:
            self._folder = stack.enter_context(unprivileged_folder())
            if self._primary:
                self._run("pg_basebackup", "--dbname", self._primary.url, "--write-recovery-conf", "-Ncfast")
            else:
                self._run("initdb", "-Upostgres", "-Atrust", "-EUTF8", "--no-locale", "--no-sync")
            self.start()
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_):
        with self._cleanup:
            if (self._folder / "data/postmaster.pid").exists():
                self.stop("immediate")

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -c unix_socket_directories=''"
        self._run("pg_ctl", "start", "--log=log", "-o", options)

    def stop(self, mode):
        """Stop the server: `fast` in an orderly way, `immediate` as a crash that needs recovery."""
        self._run("pg_ctl", "stop", f"--mode={mode}")

    def demote(self):
        """Restart as a standby, which follows no primary."""
        self.stop("fast")
        (self._folder / "data/standby.signal").touch()
        self.start()

    def promote(self):
        self._run("pg_ctl", "promote")

    def set(self, name, value):
        """Change a setting, for the sessions that are open too."""
        run_sql(self.url, f"ALTER SYSTEM SET {name} = '{value}'")
        self._run("pg_ctl", "reload")
        eventually(lambda: run_sql(self.url, f"SHOW {name}") == [(value,)])

    def set_read_only(self, value):
        self.set("default_transaction_read_only", value)

    def count_crash_recoveries(self):
        return (self._folder / "log").read_text().count("automatic recovery in progress")

    def _run(self, name, *arguments):
        # Debian keeps the server's programs off the PATH.
        packaged = sorted(map(str, Path("/usr/lib/postgresql").glob(f"*/bin/{name}")), reverse=True)
        result = subprocess.run(
            [require_program(*packaged, name), "--pgdata=data", *arguments],
            cwd=self._folder,
            user=unprivileged_user(),
            env={"PATH": os.environ["PATH"], "LC_ALL": "C"},
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, result.stderr
