"""Flask-Mail's `record_messages()` and `email_dispatched` see each delivered mail once, and no other."""

import socket
from contextlib import suppress

import pytest
from flask_mail import Mail, Message, email_dispatched
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from app.core.db import db
from app.mail.content import MailContent
from app.mail.errors import MailNotSent
from app.mail.transport import send_now
from app.models.mail import OutboxMail
from tests.mail.steps import LINK, deliver, finding, queue, statuses
from tests.support.smtp import MailServer

TEST_MAIL = ("mail", "test", "ann@example.com")


@pytest.fixture
def recorded():
    with Mail().record_messages() as messages:
        yield messages


@pytest.fixture(params=["server", "folder"])
def destination(request, smtp):
    """The settings that send mail to the SMTP server, or to the data folder."""
    return smtp.settings if request.param == "server" else {}


@pytest.fixture
def site(make_site, destination):
    return make_site(**destination, MAIL_DEFAULT_SENDER="Acme, Inc. <post@example.com>")


@pytest.fixture
def delivered(site, smtp):
    """Return the bytes of each mail that has arrived, wherever `site` sends it."""
    folder = site.settings.data_dir / "mail"
    return lambda: [
        *(envelope.content for envelope in smtp.received),
        *(file.read_bytes() for file in sorted(folder.glob("*.eml"))),
    ]


def test_mail_from_the_outbox_is_recorded_as_an_ordinary_message(site, recorded, delivered):
    queue(site, "ann@example.com", "bob@example.com")
    assert recorded == []
    deliver(site)

    assert [message.recipients for message in recorded] == [["ann@example.com"], ["bob@example.com"]]
    assert [message.as_bytes() for message in recorded] == delivered()
    message = recorded[0]
    assert isinstance(message, Message)
    assert (message.subject, message.sender) == ("Reset your password", "Acme, Inc. <post@example.com>")
    assert f"\n{LINK}\n" in message.body
    assert f'href="{LINK}"' in message.html
    assert f"\r\nMessage-ID: {message.msgId}\r\n" in str(message)


def test_the_test_command_signals_with_the_application(site, delivered):
    calls = []
    with email_dispatched.connected_to(lambda app, message: calls.append((app, message, delivered()))):
        site.run(*TEST_MAIL)
    ((app, message, delivered_by_then),) = calls
    assert (app, message.subject) == (site.app, "Doorward can send mail")
    assert delivered_by_then == [message.as_bytes()]


@pytest.mark.parametrize(
    ("stored", "sent"),
    [
        pytest.param("u@straße.de", "u@xn--strae-oqa.de", id="sharp-s"),
        pytest.param("é@example.com", "é@example.com", id="not-ascii"),
    ],
)
def test_flask_mail_neither_rewrites_nor_refuses_a_recipient(site, recorded, delivered, stored, sent):
    queue(site, stored)
    deliver(site)
    (message,), (content,) = recorded, delivered()
    assert (message.recipients, message.send_to) == ([sent], {sent})
    assert f"\r\nTo: {sent}\r\n".encode() in content


def test_flask_mail_does_not_refuse_a_sender_that_is_not_ascii(make_site, smtp, recorded):
    make_site(**smtp.settings, MAIL_DEFAULT_SENDER="é@straße.de").run(*TEST_MAIL)
    assert recorded[0].sender == smtp.received[0].mail_from == "é@xn--strae-oqa.de"


def test_flask_mail_does_not_refuse_a_subject_with_a_line_break(site, recorded, delivered):
    with site.app.app_context():
        send_now("ann@example.com", MailContent("One\nTwo", ["Hello"]))
    assert [recorded[0].as_bytes()] == delivered()


@pytest.mark.parametrize("flag", ["TESTING", "DEBUG", "MAIL_SUPPRESS_SEND", "MAIL_DEBUG"])
def test_no_flag_suppresses_mail_or_prints_the_conversation(site, recorded, delivered, capfd, flag):
    site.app.config[flag] = True
    # Flask-Mail reads the flags when it is registered.
    Mail(site.app)
    queue(site, "ann@example.com")
    deliver(site)
    assert (len(recorded), len(delivered())) == (1, 1)
    assert "send:" not in capfd.readouterr().err


def test_sending_does_not_look_up_this_machines_name(site, delivered, monkeypatch):
    monkeypatch.delattr(socket, "getfqdn")
    site.run(*TEST_MAIL)
    assert len(delivered()) == 1


@pytest.mark.parametrize(
    ("command", "reply", "status"),
    [
        pytest.param("MAIL", "451 Try later", "queued", id="sender-deferred"),
        pytest.param("RCPT", "550 No such user", "failed", id="recipient-refused"),
        pytest.param("DATA", "451 Try later", "queued", id="content-deferred"),
        pytest.param("DATA", "554 5.7.1 Spam message rejected", "failed", id="content-refused"),
    ],
)
def test_a_mail_that_the_server_does_not_take_is_not_recorded(
    smtp_site, smtp, recorded, command, reply, status
):
    smtp.replies[command] = [reply]
    queue(smtp_site, "ann@example.com", "bob@example.com")
    deliver(smtp_site)
    assert statuses(smtp_site) == [status, "sent"]
    assert [message.recipients for message in recorded] == [["bob@example.com"]]


def test_a_mail_is_recorded_once_when_a_server_that_was_down_takes_it(make_site, recorded, wait):
    smtp = MailServer()
    site = make_site(**smtp.settings)
    queue(site, "ann@example.com")
    deliver(site)
    assert site.command(*TEST_MAIL).exit_code == 1
    assert recorded == []
    with smtp:
        wait(seconds=2)
        deliver(site)
    assert [message.subject for message in recorded] == ["Reset your password"]


def test_a_mail_that_cannot_be_written_is_not_recorded(make_site, recorded, monkeypatch):
    def disk_full(_descriptor):
        raise OSError(28, "No space left on device")

    site = make_site()
    monkeypatch.setattr("os.fsync", disk_full)
    assert "No space left on device" in site.command(*TEST_MAIL).output
    assert (recorded, list((site.settings.data_dir / "mail").iterdir())) == ([], [])


def test_doctor_signals_nothing(smtp_site, recorded):
    assert finding(smtp_site, "mail")["level"] == "ok"
    assert recorded == []


@pytest.mark.parametrize("kind", [RuntimeError, OSError, MailNotSent])
def test_a_listener_that_raises_is_logged_and_causes_no_second_mail(site, delivered, wait, caplog, kind):
    def listener(app, message):
        raise kind("The listener is broken.")

    queue(site, "ann@example.com", "bob@example.com")
    with email_dispatched.connected_to(listener):
        assert deliver(site) == 2
        wait(hours=1)
        assert deliver(site) == 0
        site.run(*TEST_MAIL)
    assert (statuses(site), len(delivered())) == (["sent", "sent"], 3)
    assert [type(record.exc_info[1]) for record in caplog.records if record.exc_info] == [kind] * 3


def test_a_listener_cannot_break_the_session_that_records_the_mail(site):
    def listener(app, message):
        with suppress(DBAPIError):
            db.session.execute(text("SELECT * FROM no_such_table"))
        db.session.add(OutboxMail(recipient=None))

    queue(site, "ann@example.com")
    with email_dispatched.connected_to(listener):
        deliver(site)
    assert statuses(site) == ["sent"]
