"""Encoding a mail as a MIME message, with a text part and an HTML part.

The standard library does the encoding. Flask-Mail's own sends mail for `u@straße.de` to `u@strasse.de`, cuts
a sender's name at a comma, and lets a subject add headers (header injection).
"""

import email.policy
from dataclasses import dataclass
from datetime import datetime
from email.header import Header
from email.message import EmailMessage
from email.utils import format_datetime, quote

from app.core.errors import InvalidValue
from app.core.settings import settings
from app.core.validation.emails import with_punycode_domain
from app.internals.flask_mail import EncodedMessage
from app.mail import remedies
from app.mail.content import MailContent
from app.mail.errors import MailNotSent

SMTP_LINE_MAX_LENGTH = 998


@dataclass(frozen=True)
class Envelope:
    """The email addresses for SMTP's MAIL FROM and RCPT TO."""

    sender: str
    recipient: str


def sender_address() -> str:
    """Return the email address of MAIL_DEFAULT_SENDER as mail servers want it. Raises `MailNotSent`."""
    _, sender = settings().mail_default_sender
    try:
        # An ASCII sender skips validation, which would refuse the default of no-reply@localhost.
        return sender if sender.isascii() else with_punycode_domain(sender)
    except InvalidValue:
        raise MailNotSent("MAIL_DEFAULT_SENDER is not a valid email address.", remedies.SENDER) from None


def compose(recipient: str, content: MailContent, written_at: datetime) -> tuple[Envelope, EncodedMessage]:
    """Encode a mail. Raises `InvalidValue` for a bad recipient, or else `MailNotSent`."""
    sender_name, _ = settings().mail_default_sender
    sender = sender_address()
    recipient = with_punycode_domain(recipient)
    headers = {
        "From": f"{_display_name(sender_name)} <{sender}>" if sender_name else sender,
        "To": recipient,
        "Subject": content.subject
        if _is_header_safe(content.subject)
        else _encode_header(content.subject, "Subject"),
        "Date": format_datetime(written_at),
        "Message-ID": f"<{content.id}@{sender.rpartition('@')[2]}>",
        "Auto-Submitted": "auto-generated",
    }
    needs_utf8 = not (sender + recipient).isascii()
    message = EmailMessage(email.policy.SMTP.clone(utf8=needs_utf8, refold_source="none"))
    for name, value in headers.items():
        # Prevents header injection: `message[name] = value` would decode text such as `=?utf-8?q?=0A?=` in
        # an organization's name into a real line break.
        message.set_raw(name, value)
    text, html = content.as_text(), content.as_html()
    message.set_content(text, cte=_transfer_encoding(text))
    message.add_alternative(html, subtype="html", cte=_transfer_encoding(html))
    return Envelope(sender, recipient), EncodedMessage(
        message.as_bytes(),
        subject=content.subject,
        sender=f"{sender_name} <{sender}>" if sender_name else sender,
        recipient=recipient,
        body=text,
        html=html,
        date=written_at,
        message_id=headers["Message-ID"],
    )


def _is_header_safe(text: str) -> bool:
    """Return whether the text can go into a header as it is: on one line, and with nothing to decode."""
    return text.isascii() and text.isprintable() and "=?" not in text and len(text) < 70


def _encode_header(text: str, header: str) -> str:
    """Return the text as encoded words (RFC 2047), folded to fit the named header."""
    return Header(text, "utf-8", header_name=header).encode()


def _display_name(name: str) -> str:
    return f'"{quote(name)}"' if _is_header_safe(name) else _encode_header(name, "From")


def _transfer_encoding(body: str) -> str:
    """Choose 7bit where SMTP allows it, so that a link can be copied out of the raw message unchanged."""
    fits = body.isascii() and max(map(len, body.splitlines()), default=0) <= SMTP_LINE_MAX_LENGTH
    return "7bit" if fits else "quoted-printable"
