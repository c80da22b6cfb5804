import html

from app.core.db import transaction
from app.mail.content import MailContent
from app.mail.outbox import queue_mail
from app.mail.transport import send_now
from tests.mail.steps import LINK, deliver, queue

HEADERS = ["From", "To", "Subject", "Date", "Message-ID", "Auto-Submitted", "MIME-Version", "Content-Type"]
NAMES = [
    "O'Brien",
    "李",
    "Zoë",
    "Acme, Inc.",
    '<b onclick="x">x</b>',
    "=1+1",
    "{{ 7 * 7 }}",
    "علی\u200cرضا",
    "=?utf-8?q?x=0D=0ABcc:_eve@example.com?=",
    "long " * 300 + "name",
    "李" * 400,
]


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


def test_names_stay_text_in_both_parts(smtp_site, smtp):
    with smtp_site.app.app_context(), transaction():
        for name in [*NAMES, "Ann\n\nPay now"]:
            queue_mail("ann@example.com", "password_changed", first_name=name)
    deliver(smtp_site)
    for name, mail in zip([*NAMES, "Ann  Pay now"], smtp.mails(), strict=True):
        assert body(mail, "plain").startswith(f"Hello {name},")
        assert f"Hello {name}," in html.unescape(body(mail, "html"))
        assert "<b " not in body(mail, "html")
    assert all(envelope.content.isascii() for envelope in smtp.received)


def test_a_subject_cannot_add_a_header(smtp_site, smtp):
    with smtp_site.app.app_context():
        for subject in [*NAMES, "x\x0bBcc: eve@example.com"]:
            send_now("ann@example.com", MailContent(subject, ["Hello"]))
    assert [mail["Subject"] for mail in smtp.mails()[:-1]] == NAMES
    for mail in smtp.mails():
        assert mail.keys() == HEADERS


def test_the_sender_keeps_its_whole_name(make_site, smtp):
    for name in ["Acme, Inc.", 'The "A" team', "Zoë, Müller & Söhne"]:
        site = make_site(**smtp.settings, MAIL_DEFAULT_SENDER=f"{name} <post@bücher.example>")
        queue(site, "ann@example.com")
        deliver(site)
        (address,) = smtp.mails()[-1]["From"].addresses
        assert (address.display_name, address.addr_spec) == (name, "post@xn--bcher-kva.example")
        assert smtp.received[-1].mail_from == address.addr_spec
