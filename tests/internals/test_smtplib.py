"""What `app/internals/smtplib.py` relies on, checked against the standard library and a real SMTP server."""

import smtplib
import socket
import ssl
from contextlib import closing

import pytest

from app.internals.smtplib import SmtpClient
from tests.support.smtp import MailServer


@pytest.fixture
def smtp():
    with MailServer("starttls") as server:
        yield server


@pytest.fixture
def connection(smtp):
    with socket.create_connection(("127.0.0.1", smtp.port), timeout=30) as opened:
        yield opened


@pytest.fixture
def client(smtp, connection):
    with closing(
        SmtpClient("127.0.0.1", smtp.port, ehlo_name="doorward.test", open_socket=lambda: connection)
    ) as greeted:
        yield greeted


@pytest.mark.parametrize("name", ["_get_socket", "sock", "mail", "rcpt", "send", "getreply", "close"])
def test_the_undocumented_name_exists(name):
    assert hasattr(smtplib.SMTP, name), f"smtplib.SMTP.{name} is gone"


def test_the_client_uses_the_socket_that_it_is_given(client, connection):
    assert client.sock is connection, "smtplib.SMTP no longer takes its socket from _get_socket()"
    client.set_timeout(7)
    assert connection.gettimeout() == 7, "smtplib.SMTP.sock is no longer the socket"
    client.disconnect()
    assert connection.fileno() == -1, "smtplib.SMTP.close() no longer closes the socket"


def test_starttls_is_noticed(client, smtp, tmp_path):
    assert not client.is_encrypted
    client.starttls(context=ssl.create_default_context(cafile=smtp.trust_file(tmp_path)))
    assert client.is_encrypted, "starttls() no longer puts the TLS socket in smtplib.SMTP.sock"


def test_a_mail_can_be_sent_step_by_step(client, smtp):
    smtp.replies["RCPT"] = ["550 No such user"]
    client.ehlo()
    assert client.mail_from("é@example.com", ["SMTPUTF8"]) == (250, b"OK"), "smtplib.SMTP.mail() has changed"
    assert client.rcpt_to("gone@example.com") == (550, b"No such user"), "smtplib.SMTP.rcpt() has changed"
    assert client.rcpt_to("李@example.com") == (250, b"OK"), "smtplib.SMTP.rcpt() has changed"
    client.docmd("DATA")
    client.send_bytes(b"Hello\r\n.\r\n")
    assert client.read_reply() == (250, b"OK"), "smtplib.SMTP.getreply() has changed"
    (received,) = smtp.received
    assert (received.mail_from, received.rcpt_tos) == ("é@example.com", ["李@example.com"])
    assert received.content == b"Hello\r\n", "smtplib.SMTP.send() no longer sends bytes as they are"
