"""Delivery by the background job of a real server process."""

import sys

from tests.mail.steps import queue, statuses
from tests.support.clients import outcome
from tests.support.programs import eventually


def test_mail_outlives_kill_9_and_goes_out_once_from_two_other_processes(make_server, smtp):
    first = make_server(**smtp.settings).start()
    first.register()
    eventually(lambda: "queued" not in statuses(first))
    smtp.received.clear()

    smtp.answering.clear()
    assert outcome(first.client().post("/auth/forgot-password", {"email": "ann@example.com"})) == 200
    (interrupted,) = smtp.mails(at_least=1)
    first.kill()
    smtp.answering.set()
    assert statuses(first)[-1] == "queued"
    # Make the mail due at once, instead of waiting for the dead process's claim to run out.
    first.sql("UPDATE outbox SET next_attempt_at = created_at")

    under_waitress, under_flask = make_server(**smtp.settings), make_server(**smtp.settings)
    under_waitress.start(
        sys.executable, "-m", "waitress", f"--listen=127.0.0.1:{under_waitress.port}", "wsgi:app"
    )
    assert smtp.mails(at_least=2)[1]["Message-ID"] == interrupted["Message-ID"]

    under_flask.start()
    recipients = [f"user{number:02}@example.com" for number in range(40)]
    smtp.answering.clear()
    queue(under_flask, *recipients)
    # Each process is now holding one mail.
    smtp.mails(at_least=4)
    smtp.answering.set()
    eventually(lambda: set(statuses(under_flask)) == {"sent"})
    assert sorted(smtp.recipients[2:]) == recipients
    assert "token=" not in first.log() + under_waitress.log() + under_flask.log()


def test_the_job_survives_database_errors(server):
    server.sql("ALTER TABLE outbox RENAME TO misplaced")
    try:
        eventually(lambda: "The mail job failed" in server.log())
    finally:
        server.sql("ALTER TABLE misplaced RENAME TO outbox")
    queue(server, "ann@example.com")
    eventually(lambda: "reset-password#token=" in server.log())
    assert server.log().count("The mail job failed") == 1
