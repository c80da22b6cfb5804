"""`wsgi:app` under a server that forks."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.mail.steps import queue, statuses
from tests.support.programs import eventually, free_port
from tests.support.sites import process_environment

# This program forks after the jobs have begun, as a server that is slow to start would.
LATE_FORK = """
import os, threading, time, wsgi
from sqlalchemy import text
from app.core.db import db

with wsgi.app.app_context():
    while db.session.scalar(text("SELECT count(*) FROM outbox WHERE status = 'sent'")) == 0:
        time.sleep(0.02)
    engine = db.engine
if os.fork() == 0:
    os._exit(0)
print(threading.active_count(), engine.pool.checkedin(), engine.pool.checkedout())
wsgi.app.test_client().get("/healthz")
print("job-mail" in {thread.name for thread in threading.enumerate()})
"""


def gunicorn(server, *options):
    bind = f"--bind=127.0.0.1:{server.port}"
    return server.launch(sys.executable, "-m", "gunicorn", bind, "--no-control-socket", *options, "wsgi:app")


def worker_ids(server):
    return [*map(int, re.findall(r"Booting worker with pid: (\d+)", server.log()))]


@pytest.mark.parametrize(
    "options",
    [("--preload",), ("--preload", "--threads=4"), ()],
    ids=["preload", "preload and threads", "plain"],
)
def test_under_gunicorn_waiting_mail_goes_out_and_workers_write(make_server, options):
    server = make_server()
    queue(server, *(f"user{number}@example.com" for number in range(50)))
    gunicorn(server, "--workers=2", *options).wait_until_serving()

    eventually(lambda: set(statuses(server)) == {"sent"})
    for number in range(6):
        server.register(f"new{number}@example.com")


def test_a_preloading_parent_leaves_the_jobs_to_its_workers_and_their_replacements(make_server):
    server = gunicorn(make_server(), "--preload").wait_until_serving()
    server.register()
    eventually(lambda: set(statuses(server)) == {"sent"})
    os.kill(worker_ids(server)[0], signal.SIGKILL)
    eventually(lambda: len(worker_ids(server)) == 2)
    queue(server, "bob@example.com")

    eventually(lambda: set(statuses(server)) == {"sent"})
    if sys.platform == "linux":
        assert "Threads:\t1\n" in Path(f"/proc/{server.process.pid}/status").read_text()


@pytest.mark.slow
def test_a_later_fork_ends_the_jobs_until_the_next_request(site):
    queue(site, *(f"user{number}@example.com" for number in range(50)))
    run = subprocess.run(
        [sys.executable, "-c", LATE_FORK],
        env=process_environment(site.environ),
        cwd=site.settings.data_dir,
        capture_output=True,
        text=True,
        timeout=60,
        check=True,
    )
    assert run.stdout.splitlines()[-2:] == ["1 0 0", "True"]


def test_a_bad_setting_stops_gunicorn(make_server):
    server = make_server()
    (server.settings.data_dir / ".env").write_text('REGISTRATION_ENABLED="false\n')
    assert gunicorn(server).process.wait(30) != 0
    assert server.log().count("Error: Line 1 of .env") == 1


def test_gunicorn_keeps_trying_while_the_database_is_down(make_server):
    server = gunicorn(make_server(DATABASE_URL=f"postgresql://127.0.0.1:{free_port()}/db"))
    eventually(lambda: server.log().count("cannot be used") >= 2)
    assert server.process.poll() is None
