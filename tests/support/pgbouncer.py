"""A real PgBouncer, in transaction mode."""

import subprocess
from contextlib import contextmanager

from sqlalchemy import make_url

from tests.support.databases import changed_url
from tests.support.programs import (
    eventually,
    free_port,
    is_listening,
    require_program,
    unprivileged_folder,
    unprivileged_user,
)


@contextmanager
def pgbouncer(url, **settings):
    """Run the pooler for the block, and yield the URL that reaches the same database through it."""
    program, server, port = require_program("pgbouncer"), make_url(url), free_port()
    defaults = {
        "listen_addr": "127.0.0.1",
        "listen_port": port,
        "unix_socket_dir": "",
        "auth_type": "trust",
        "auth_file": "users.txt",
        "pool_mode": "transaction",
        # With this, a client seldom gets the same server session twice in a row.
        "server_round_robin": 1,
    }
    lines = ["[databases]", f"* = host={server.host} port={server.port or 5432}", "[pgbouncer]"]
    lines += [f"{name} = {value}" for name, value in {**defaults, **settings}.items()]
    with unprivileged_folder() as folder, (folder / "log").open("w") as log:
        (folder / "pgbouncer.ini").write_text("\n".join(lines) + "\n")
        (folder / "users.txt").write_text(f'"{server.username}" "{server.password or ""}"\n')
        process = subprocess.Popen(
            [program, "pgbouncer.ini"], cwd=folder, user=unprivileged_user(), stderr=log
        )
        try:
            eventually(lambda: process.poll() is not None or is_listening(port))
            assert process.poll() is None, (folder / "log").read_text()
            yield changed_url(url, host="127.0.0.1", port=port)
            assert process.poll() is None, (folder / "log").read_text()
        finally:
            process.kill()
            process.wait()
