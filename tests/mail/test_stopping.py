"""A process stops while the mail server has yet to accept a mail."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.mail.delivery import deliver_due
from tests.mail.steps import queue, statuses
from tests.support.programs import eventually

# Runs a server that gives its jobs ten minutes to finish at exit, and logs when they are told to stop.
LONG_GRACE_SCRIPT = """
import runpy, sys, threading
from app.server import jobs, startup

def announce(stopping):
    stopping.wait()
    print("The jobs are stopping.", file=sys.stderr, flush=True)

def all_jobs(stopping, usual=jobs.all_jobs):
    threading.Thread(target=announce, args=(stopping,), daemon=True).start()
    return usual(stopping)

jobs.all_jobs, startup.EXIT_GRACE_SECONDS = all_jobs, 600
runpy.run_module(sys.argv.pop(1), run_name="__main__")
"""
SERVERS = {
    "flask-serve": "flask serve",
    "gunicorn": "gunicorn --bind=127.0.0.1:{port} --no-control-socket wsgi:app",
}


@pytest.mark.parametrize("command", SERVERS.values(), ids=SERVERS)
def test_a_stopping_server_finishes_the_mail_in_flight(make_server, smtp, command):
    server = make_server(**smtp.settings)
    server.start(sys.executable, "-c", LONG_GRACE_SCRIPT, *command.format(port=server.port).split())
    smtp.answering.clear()
    queue(server, "ann@example.com")
    smtp.mails(at_least=1)
    server.process.terminate()
    eventually(lambda: "The jobs are stopping." in server.log())
    smtp.answering.set()
    assert server.process.wait(30) == 0
    assert (statuses(server), smtp.recipients) == (["sent"], ["ann@example.com"])


def test_no_further_mail_is_begun(smtp_site, smtp, monkeypatch):
    def deliver():
        with smtp_site.app.app_context():
            deliver_due(stopping)

    # Allow one connection, so that no second one takes the other mail before the stop.
    monkeypatch.setattr("app.mail.dispatcher.MAX_CONNECTIONS", 1)
    stopping = threading.Event()
    smtp.answering.clear()
    queue(smtp_site, "ann@example.com", "bob@example.com")
    with ThreadPoolExecutor() as pool:
        pool.submit(deliver)
        smtp.mails(at_least=1)
        stopping.set()
        smtp.answering.set()
    assert smtp_site.sql("SELECT status, attempts FROM outbox ORDER BY id") == [("sent", 1), ("queued", 0)]
