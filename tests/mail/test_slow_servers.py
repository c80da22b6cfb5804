"""Timeouts and priorities when the mail server is slow or silent."""

import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.mail.steps import deliver, last_error, queue, statuses
from tests.support.programs import eventually


@pytest.fixture
def short_timeout(monkeypatch):
    """Make a first attempt wait only half a second for a reply."""
    monkeypatch.setattr("app.mail.smtp.connection.TIMEOUT_SECONDS", 0.5)


def test_a_server_that_is_slow_to_accept_gets_the_mail_once(smtp_site, smtp, short_timeout):
    smtp.delays["DATA"] = 1
    queue(smtp_site, "ann@example.com")
    deliver(smtp_site)
    assert (statuses(smtp_site), smtp.recipients) == (["sent"], ["ann@example.com"])


@pytest.mark.parametrize("command", ["EHLO", "MAIL", "RCPT"])
def test_silence_ends_a_first_attempt_soon_and_later_ones_wait_longer(
    smtp_site, smtp, short_timeout, command
):
    smtp.delays[command] = 1
    queue(smtp_site, "ann@example.com")
    deliver(smtp_site)
    assert "timed out" in last_error(smtp_site)
    smtp_site.sql("UPDATE outbox SET attempts = 5, next_attempt_at = created_at")
    deliver(smtp_site)
    assert (statuses(smtp_site), smtp.recipients) == (["sent"], ["ann@example.com"])


def test_silence_at_quit_does_not_undo_an_acceptance(smtp_site, smtp, monkeypatch):
    monkeypatch.setattr("app.mail.smtp.connection.QUIT_TIMEOUT_SECONDS", 0.05)
    smtp.delays["QUIT"] = 600
    assert "accepted" in smtp_site.run("mail", "test", "ann@example.com")


@pytest.mark.parametrize("retries", [1, 4], ids=["one-retry", "more-retries-than-connections"])
def test_stalled_retries_hold_up_no_new_mail(smtp_site, smtp, monkeypatch, retries):
    monkeypatch.setattr("app.mail.dispatcher.BATCH_SECONDS", 0.02)
    smtp.stalled.add("slow@example.com")
    queue(smtp_site, *["slow@example.com"] * retries)
    smtp_site.sql("UPDATE outbox SET attempts = 5")
    with ThreadPoolExecutor() as pool:
        pool.submit(deliver, smtp_site)
        try:
            eventually(lambda: len(smtp.ehlo_names) >= min(retries, 2))
            queue(smtp_site, "ann@example.com")
            eventually(lambda: smtp.recipients == ["ann@example.com"])
        finally:
            smtp.stalled.clear()
    deliver(smtp_site)
    assert len(smtp.recipients) == retries + 1


def test_new_mail_goes_before_retries(smtp_site, smtp):
    queue(smtp_site, "retried@example.com")
    smtp_site.sql("UPDATE outbox SET attempts = 5")
    queue(smtp_site, "new@example.com")
    deliver(smtp_site)
    assert smtp.recipients == ["new@example.com", "retried@example.com"]


def test_retries_outlast_a_daily_quota(smtp_site, smtp, wait):
    # The eighth pause is the first of full length.
    full_pauses = 24 * 60 // 3
    smtp.replies["DATA"] = ["550 5.4.5 Daily user sending limit exceeded"]
    queue(smtp_site, "ann@example.com")
    smtp_site.sql("UPDATE outbox SET attempts = :attempts", attempts=full_pauses + 7)
    deliver(smtp_site)
    wait(minutes=3)
    deliver(smtp_site)
    assert statuses(smtp_site) == ["sent"]


@pytest.mark.parametrize("under_waitress", [False, True], ids=["flask-serve", "waitress"])
def test_a_silent_mail_server_does_not_hang_a_stop(make_server, smtp, under_waitress):
    server = make_server(**smtp.settings)
    waitress = (sys.executable, "-m", "waitress", f"--listen=127.0.0.1:{server.port}", "wsgi:app")
    server.start(*waitress if under_waitress else ())
    smtp.answering.clear()
    queue(server, "ann@example.com")
    smtp.mails(at_least=1)
    os.kill(server.process.pid, signal.SIGINT)
    eventually(lambda: server.process.poll() is not None)
    assert statuses(server) == ["queued"]
