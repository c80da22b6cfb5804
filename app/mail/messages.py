"""A letter as the bytes of an internet message.

Flask-Mail's own `Message` is not used: it alters some addresses and lets a subject add headers.
"""

import email.policy
from dataclasses import dataclass, field
from datetime import datetime
from email.header import Header
from email.message import EmailMessage
from email.utils import format_datetime, quote

from app.core.errors import InvalidValue
from app.core.settings import settings
from app.core.validation.emails import deliverable_form
from app.mail import remedies
from app.mail.content import MailContent
from app.mail.errors import MailNotSent

SMTP_LINE_MAX_LENGTH = 998


@dataclass(frozen=True)
class Envelope:
    sender: str
    recipient: str
    message: bytes = field(repr=False)


def sender_address() -> str:
    """Return the email address of MAIL_DEFAULT_SENDER as mail servers want it. Raises `MailNotSent`."""
    _, sender = settings().mail_default_sender
    try:
        # The usual sender is at localhost, which is no address for an account.
        return sender if sender.isascii() else deliverable_form(sender)
    except InvalidValue:
        raise MailNotSent("MAIL_DEFAULT_SENDER is not a valid email address.", remedies.SENDER) from None


def compose(recipient: str, content: MailContent, written_at: datetime) -> Envelope:
    sender_name, _ = settings().mail_default_sender
    sender = sender_address()
    recipient = deliverable_form(recipient)
    headers = {
        "From": f"{_display_name(sender_name)} <{sender}>" if sender_name else sender,
        "To": recipient,
        "Subject": content.subject if _is_plain(content.subject) else _encoded(content.subject, "Subject"),
        "Date": format_datetime(written_at),
        "Message-ID": f"<{content.id}@{sender.rpartition('@')[2]}>",
        "Auto-Submitted": "auto-generated",
    }
    needs_utf8 = not (sender + recipient).isascii()
    message = EmailMessage(email.policy.SMTP.clone(utf8=needs_utf8, refold_source="none"))
    for name, value in headers.items():
        # Assigning would decode a name that looks like `=?utf-8?q?=0A?=`, line breaks and all.
        message.set_raw(name, value)
    text, html = content.as_text(), content.as_html()
    message.set_content(text, cte=_transfer_encoding(text))
    message.add_alternative(html, subtype="html", cte=_transfer_encoding(html))
    return Envelope(sender, recipient, message.as_bytes())


def _is_plain(text: str) -> bool:
    return text.isascii() and text.isprintable() and "=?" not in text and len(text) < 70


def _encoded(text: str, header: str) -> str:
    return Header(text, "utf-8", header_name=header).encode()


def _display_name(name: str) -> str:
    return f'"{quote(name)}"' if _is_plain(name) else _encoded(name, "From")


def _transfer_encoding(body: str) -> str:
    """Leave the body as it is where SMTP allows, so that a link can be copied out of the raw message."""
    fits = body.isascii() and max(map(len, body.splitlines())) <= SMTP_LINE_MAX_LENGTH
    return "7bit" if fits else "quoted-printable"
