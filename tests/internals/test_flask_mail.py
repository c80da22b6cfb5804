"""What `app/internals/flask_mail.py` relies on, checked against the installed Flask-Mail."""

import socket
from datetime import UTC, datetime

import pytest
from flask import Flask
from flask_mail import Mail, Message

from app.internals.flask_mail import EncodedMessage, send_through_connection

ENCODED = "To: é@example.com\r\n\r\nHello".encode()


@pytest.fixture(autouse=True)
def _application():
    app = Flask(__name__)
    app.config.update(MAIL_SUPPRESS_SEND=True, MAIL_DEBUG=True)
    Mail(app)
    with app.app_context():
        yield


@pytest.fixture
def recorded():
    with Mail().record_messages() as messages:
        yield messages


def new_message(**changes):
    fields = {
        "subject": "Hello",
        "sender": "Acme <post@example.com>",
        "recipient": "ann@example.com",
        "body": "Hello",
        "html": "<p>Hello</p>",
        "date": datetime(2026, 1, 1, tzinfo=UTC),
        "message_id": "<1@example.com>",
    }
    return EncodedMessage(ENCODED, **{**fields, **changes})


def send(message, deliver, *, moved):
    try:
        send_through_connection(message, deliver)
    except Exception as error:  # noqa: BLE001
        pytest.fail(f"{moved}: {error!r}")


def test_the_connection_hands_the_bytes_to_its_host_and_then_signals(recorded):
    moved = "Connection.send() no longer passes message.as_bytes() to host.sendmail() before it signals"
    message, deliveries = new_message(), []
    send(message, lambda encoded: deliveries.append((encoded, list(recorded))), moved=moved)
    assert deliveries == [(ENCODED, [])], moved
    assert recorded == [message], "Connection.send() no longer sends email_dispatched with the message"


def test_an_error_from_the_host_propagates_and_is_not_signalled(recorded):
    def refuse(_encoded):
        raise ConnectionError

    message = new_message()
    with pytest.raises(ConnectionError):
        send_through_connection(message, refuse)
    assert (message.is_delivered, recorded) == (False, []), "Connection.send() signals a mail that failed"


@pytest.mark.parametrize(
    ("changes", "hook"),
    [
        pytest.param({"recipient": "é@example.com"}, "message.send_to", id="recipient"),
        pytest.param({"sender": "é@example.com"}, "envelope_from", id="sender"),
        pytest.param({"subject": "One\nTwo"}, "message.has_bad_headers()", id="subject"),
    ],
)
def test_what_flask_mail_would_refuse_is_kept_from_it(changes, hook):
    moved, deliveries = f"Connection.send() no longer goes by {hook}", []
    send(new_message(**changes), deliveries.append, moved=moved)
    assert deliveries == [ENCODED], moved


def test_an_encoded_message_has_every_attribute_of_a_message(monkeypatch):
    monkeypatch.setattr(socket, "getfqdn", lambda: "example.com")
    missing = vars(Message(sender="post@example.com")).keys() - vars(new_message()).keys()
    assert not missing, f"Message.__init__ sets attributes that EncodedMessage lacks: {missing}"
    assert new_message().html == "<p>Hello</p>", "Message.html no longer reads alts['html']"


def test_conversions_give_the_encoded_message():
    message = new_message()
    assert bytes(message) == ENCODED, "Message.__bytes__ no longer calls as_bytes()"
    assert str(message) == ENCODED.decode(), "Message.__str__ no longer calls as_string()"
