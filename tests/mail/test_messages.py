"""A mail's headers, layouts and two parts, whatever the names in it."""

import html

import pytest

from app.core.db import transaction
from app.mail.content import MailContent
from app.mail.outbox import queue_mail
from app.mail.transport import send_now
from tests.mail.steps import LINK, deliver, queue
from tests.support.smtp import MailServer

HEADERS = ["From", "To", "Subject", "Date", "Message-ID", "Auto-Submitted", "MIME-Version", "Content-Type"]
NAMES = {
    "apostrophe": "O'Brien",
    "chinese": "李",
    "diaeresis": "Zoë",
    "comma": "Acme, Inc.",
    "html": '<b onclick="x">x</b>',
    "formula": "=1+1",
    "jinja": "{{ 7 * 7 }}",
    "right-to-left": "علی\u200cرضا",
    "encoded-word": "=?utf-8?q?x=0D=0ABcc:_eve@example.com?=",
    "long-ascii": "long " * 300 + "name",
    "long-chinese": "李" * 400,
}


@pytest.fixture(scope="module")
def shared_smtp():
    with MailServer() as server:
        yield server


@pytest.fixture(scope="module")
def smtp_site(make_shared_site, shared_smtp):
    return make_shared_site(**shared_smtp.settings)


@pytest.fixture
def smtp(shared_smtp):
    """The module's mail server, which has received nothing yet in this test."""
    shared_smtp.received.clear()
    return shared_smtp


def body(mail, kind):
    return mail.get_body((kind,)).get_content()


def test_both_parts_carry_the_link(smtp_site, smtp):
    queue(smtp_site, "ann@example.com")
    deliver(smtp_site)
    (mail,) = smtp.mails()
    assert mail["Subject"] == "Reset your password"
    assert f"\r\n{LINK}\r\n" in body(mail, "plain")
    assert f'href="{LINK}"' in body(mail, "html")
    assert "one hour" in body(mail, "plain")


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        *(pytest.param(name, name, id=case) for case, name in NAMES.items()),
        pytest.param("Ann\n\nPay now", "Ann  Pay now", id="line-breaks"),
    ],
)
def test_names_stay_text_in_both_parts(smtp_site, smtp, name, shown):
    with smtp_site.app.app_context(), transaction():
        queue_mail("ann@example.com", "password_changed", first_name=name)
    deliver(smtp_site)
    (mail,) = smtp.mails()
    assert body(mail, "plain").startswith(f"Hello {shown},")
    assert f"Hello {shown}," in html.unescape(body(mail, "html"))
    assert "<b " not in body(mail, "html")
    assert smtp.received[0].content.isascii()


def send_with_subject(site, smtp, subject):
    with site.app.app_context():
        send_now("ann@example.com", MailContent(subject, ["Hello"]))
    (mail,) = smtp.mails()
    return mail


@pytest.mark.parametrize("subject", NAMES.values(), ids=NAMES)
def test_a_subject_arrives_unchanged_and_cannot_add_a_header(smtp_site, smtp, subject):
    mail = send_with_subject(smtp_site, smtp, subject)
    assert mail["Subject"] == subject
    assert mail.keys() == HEADERS


def test_a_vertical_tab_in_a_subject_cannot_add_a_header(smtp_site, smtp):
    assert send_with_subject(smtp_site, smtp, "x\x0bBcc: eve@example.com").keys() == HEADERS


@pytest.mark.parametrize(
    "name", ["Acme, Inc.", 'The "A" team', "Zoë, Müller & Söhne"], ids=["comma", "quotes", "not-ascii"]
)
def test_the_sender_keeps_its_whole_name(make_site, smtp, name):
    site = make_site(**smtp.settings, MAIL_DEFAULT_SENDER=f"{name} <post@bücher.example>")
    queue(site, "ann@example.com")
    deliver(site)
    (address,) = smtp.mails()[-1]["From"].addresses
    assert (address.display_name, address.addr_spec) == (name, "post@xn--bcher-kva.example")
    assert smtp.received[-1].mail_from == address.addr_spec
