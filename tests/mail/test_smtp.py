"""Delivery to a real SMTP server: retries, TLS, email addresses and claims."""

import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.core import clock
from app.mail.content import MailContent
from app.mail.delivery import LONGEST_PAUSE_SECONDS, MAX_ATTEMPTS
from app.mail.errors import MailNotSent
from app.mail.transport import send_now
from app.queues.leases import LEASE_SECONDS
from tests.mail.steps import LINK, TOKEN, deliver, last_error, queue, statuses
from tests.support.clients import in_parallel
from tests.support.programs import eventually
from tests.support.smtp import MailServer

pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data is deprecated")


def test_a_server_that_is_down_is_retried_with_growing_pauses(make_site, wait):
    smtp = MailServer()
    site = make_site(**smtp.settings)
    queue(site, "ann@example.com")
    assert deliver(site) == 1
    for pause in (2, 4, 8, 16, 32, 64, 128, 180, 180):
        wait(seconds=pause / 4)
        assert deliver(site) == 0
        wait(seconds=pause * 3 / 4)
        assert deliver(site) == 1
    with smtp:
        wait(seconds=LONGEST_PAUSE_SECONDS)
        deliver(site)
    assert smtp.recipients == ["ann@example.com"]
    assert site.sql("SELECT status, sealed_content, last_error FROM outbox") == [("sent", None, None)]


def test_a_silent_server_times_out_once_for_the_whole_batch(make_site, monkeypatch):
    monkeypatch.setattr("app.mail.smtp.connection.TIMEOUT_SECONDS", 0.05)
    monkeypatch.setattr("app.mail.smtp.client.PROBE_SECONDS", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        site = make_site(MAIL_SERVER="127.0.0.1", MAIL_PORT=silent.getsockname()[1])
        queue(site, "ann@example.com", "bob@example.com")
        assert deliver(site) == 2
        silent.setblocking(False)
        silent.accept()[0].close()
        with pytest.raises(BlockingIOError):
            silent.accept()
    assert statuses(site) == ["queued", "queued"]
    assert "timed out" in last_error(site)


def test_a_mail_outlasts_one_error_after_another_with_the_same_message_id(smtp_site, smtp, wait):
    queue(smtp_site, "ann@example.com")
    errors = [
        ("MAIL", "550 Unknown sender"),
        ("RCPT", "450 Greylisted"),
        ("RCPT", "530 Log in first"),
        ("DATA", "451 Try later"),
    ]
    for command, reply in errors:
        smtp.replies[command] = [reply]
        deliver(smtp_site)
        assert statuses(smtp_site) == ["queued"]
        assert reply in last_error(smtp_site)
        wait(minutes=1)
    smtp.replies["QUIT"] = ["421 Going down"]
    deliver(smtp_site)
    assert statuses(smtp_site) == ["sent"]
    deferred, accepted = smtp.mails()
    assert deferred["Message-ID"] == accepted["Message-ID"]
    assert deferred["Date"] == accepted["Date"]


def test_a_5xx_stops_that_mail_alone_and_no_link_is_logged(smtp_site, smtp, wait, caplog):
    smtp.replies.update(RCPT=["550 No such\0user"], DATA=[f"554 Spam: {LINK}"])
    queue(smtp_site, "gone@example.com", "filtered@example.com", "ann@example.com")
    assert deliver(smtp_site) == 3
    assert statuses(smtp_site) == ["failed", "failed", "sent"]
    assert "550 No such user" in last_error(smtp_site)
    assert len(smtp_site.sql("SELECT id FROM outbox WHERE sealed_content IS NOT NULL")) == 2
    assert "554 Spam" in caplog.text
    assert TOKEN not in caplog.text + str(smtp_site.dump())
    wait(hours=1)
    assert deliver(smtp_site) == 0


def test_the_last_attempt_gives_up_and_keeps_the_content(smtp_site, smtp, wait):
    smtp.replies["RCPT"] = ["451 Try later"] * 2
    queue(smtp_site, "ann@example.com")
    smtp_site.sql("UPDATE outbox SET attempts = :attempts", attempts=MAX_ATTEMPTS - 2)
    for status in ("queued", "failed"):
        deliver(smtp_site)
        assert smtp_site.sql("SELECT status FROM outbox WHERE sealed_content IS NOT NULL") == [(status,)]
        wait(seconds=LONGEST_PAUSE_SECONDS)


@pytest.mark.filterwarnings("ignore:Requiring AUTH while not requiring TLS")
@pytest.mark.parametrize("security", ["starttls", "ssl"])
def test_tls_needs_a_trusted_certificate_for_the_right_name(security, make_site, monkeypatch, tmp_path, wait):
    with MailServer(security, login=("doorward", "s3cret"), certified_name="other.test") as misnamed:
        monkeypatch.setenv("SSL_CERT_FILE", misnamed.trust_file(tmp_path))
        site = make_site(**misnamed.settings)
        queue(site, "ann@example.com")
        deliver(site)
    assert "mismatch" in last_error(site)
    assert (misnamed.logins, misnamed.received) == (0, [])

    with MailServer(security, login=("doorward", "s3cret")) as smtp:
        site = make_site(**smtp.settings)
        wait(minutes=1)
        deliver(site)
        assert "unable to get local issuer certificate" in last_error(site)
        assert (smtp.logins, smtp.received) == (0, [])

        monkeypatch.setenv("SSL_CERT_FILE", smtp.trust_file(tmp_path))
        wait(minutes=1)
        deliver(site)
    assert smtp.recipients == ["ann@example.com"]


def test_starttls_never_falls_back_to_plain_text(make_site, smtp):
    site = make_site(**{**smtp.settings, "MAIL_USE_TLS": "True", "MAIL_USE_SSL": "False"})
    queue(site, "ann@example.com")
    deliver(site)
    assert "STARTTLS" in last_error(site)
    assert (statuses(site), smtp.received) == (["queued"], [])


def test_a_wrong_login_is_retried_and_a_password_need_not_be_ascii(make_site, wait, caplog):
    with MailServer(login=("doorward", "pässword")) as smtp:
        misconfigured = make_site(**{**smtp.settings, "MAIL_PASSWORD": "wröng"})
        queue(misconfigured, "ann@example.com", "bob@example.com")
        deliver(misconfigured)
        assert "535" in last_error(misconfigured)
        assert smtp.mechanisms_used == ["PLAIN", "LOGIN"]
        wait(seconds=2)
        deliver(make_site(**smtp.settings))
    assert smtp.recipients == ["ann@example.com", "bob@example.com"]
    assert "wröng" not in caplog.text


@pytest.mark.parametrize(
    ("stored", "sent", "needs_utf8"),
    [
        pytest.param("u@straße.de", "u@xn--strae-oqa.de", False, id="sharp-s"),
        pytest.param("o'hara+ops@example.com", "o'hara+ops@example.com", False, id="punctuation"),
        pytest.param("ann@corp.local", "ann@corp.local", False, id="intranet"),
        pytest.param("é@example.com", "é@example.com", True, id="not-ascii"),
    ],
)
def test_mail_goes_to_the_stored_email_address(smtp_site, smtp, stored, sent, needs_utf8):
    # The mail before it shows that a connection already in use can still turn on SMTPUTF8.
    queue(smtp_site, "first@example.com", stored)
    deliver(smtp_site)
    assert smtp.recipients == ["first@example.com", sent]
    envelope = smtp.received[1]
    assert f"\r\nTo: {sent}\r\n".encode() in envelope.content
    assert ("SMTPUTF8" in envelope.mail_options) is needs_utf8


def test_without_smtputf8_only_the_mail_that_needs_it_fails(make_site):
    with MailServer(smtputf8=False) as smtp:
        site = make_site(**smtp.settings)
        queue(site, "é@example.com", "ann@bücher.example")
        deliver(site)
    assert statuses(site) == ["failed", "sent"]
    assert "SMTPUTF8" in last_error(site)


def test_racing_deliveries_send_each_mail_once(smtp_site, smtp):
    recipients = [f"user{number:02}@example.com" for number in range(20)]
    queue(smtp_site, *recipients)
    assert sum(in_parallel(*[lambda: deliver(smtp_site)] * 4)) == 20
    assert sorted(smtp.recipients) == recipients


def test_a_claim_outlasts_a_server_slower_than_the_lease(smtp_site, smtp, wait, monkeypatch):
    monkeypatch.setattr("app.queues.leases.RENEW_EVERY_SECONDS", 0.02)
    smtp.answering.clear()
    queue(smtp_site, "ann@example.com")
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(deliver, smtp_site)
        smtp.mails(at_least=1)
        wait(seconds=LEASE_SECONDS + 1)
        now = clock.now().replace(tzinfo=None).isoformat(" ")
        eventually(lambda: smtp_site.sql(f"SELECT id FROM outbox WHERE next_attempt_at > '{now}'"))
        assert deliver(smtp_site) == 0
        smtp.answering.set()
    assert (slow.result(), smtp.recipients) == (1, ["ann@example.com"])


def test_sending_at_once_reports_the_outcome_and_skips_the_outbox(smtp_site, smtp):
    smtp.replies["RCPT"] = ["550 No such user"]
    content = MailContent("A test", ["It works."])
    with smtp_site.app.app_context():
        with pytest.raises(MailNotSent, match="550 No such user"):
            send_now("gone@example.com", content)
        send_now("ann@example.com", content)
    assert [mail["Subject"] for mail in smtp.mails()] == ["A test"]
    assert statuses(smtp_site) == []


def test_a_line_with_only_a_dot_does_not_end_the_message(smtp_site, smtp):
    with smtp_site.app.app_context():
        send_now("ann@example.com", MailContent("Dots", [".", "The end."]))
    (mail,) = smtp.mails()
    assert mail.get_body(("plain",)).get_content().split()[:3] == [".", "The", "end."]
