"""Rendering a mail's content from its template, and laying it out as plain text or HTML."""

import json
import logging
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self

from jinja2 import Template

from app.core.secrets import new_id, seal, unseal
from app.core.settings import settings
from app.mail import remedies
from app.mail.branding import mail_brand
from app.mail.errors import MailNotSent
from app.mail.template_files import TEMPLATES, describe_fault, find_mail_file, jinja, read_mail_file

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class MailContent:
    """What one mail says, before it is laid out.

    Queued mail stores these fields by name, so renaming one makes the mail that is waiting unreadable.
    """

    subject: str
    paragraphs: list[str]
    button: str = ""
    link: str = field(default="", repr=False)
    footnote: str = ""
    # Becomes the Message-ID, by which a mailbox can tell that a repeated attempt is the same mail.
    id: str = field(default_factory=new_id)

    def as_text(self) -> str:
        return self._lay_out("layout.txt")

    def as_html(self) -> str:
        return self._lay_out("layout.html")

    def sealed(self) -> str:
        """Return the content encrypted for the outbox, so that a copy of the database yields no link."""
        return seal(json.dumps(asdict(self)))

    @classmethod
    def unsealed(cls, sealed: str) -> Self:
        """Decrypt the result of `sealed()`. Raises `InvalidToken` if its key is no longer configured."""
        return cls(**json.loads(unseal(sealed)))

    def render_layout(self, layout: str) -> str:
        """Render one layout, and raise whatever it raises."""
        sender, _ = settings().mail_default_sender
        # `letter` is a second name for `mail`, which layouts that adopters have edited may use.
        return jinja().get_template(layout).render(mail=self, letter=self, sender=sender, brand=mail_brand())

    def _lay_out(self, layout: str) -> str:
        try:
            return self.render_layout(layout)
        except Exception as error:  # noqa: BLE001
            # An operator's layout can raise anything. The mail then waits in the outbox for the correction.
            reason = f"The template {layout} cannot be used. {describe_fault(error)}"
            raise MailNotSent(reason, remedies.LAYOUT) from None


def render_mail(template: str, **context: object) -> MailContent:
    """Fill in `<template>.toml`. A paragraph that comes out empty is left out."""
    path, built_in = find_mail_file(template), TEMPLATES / f"{template}.toml"
    try:
        return _fill_in(path, context)
    except Exception as error:
        if path == built_in or not built_in.is_file():
            raise
        # A slip in the operator's wording must not fail the action. A password reset that failed only for
        # real accounts would also allow account enumeration.
        log.error("%s cannot be used (%s), so the built-in mail is sent.", path, describe_fault(error))
        return _fill_in(built_in, context)


def _fill_in(path: Path, context: dict[str, object]) -> MailContent:
    variables = {"brand": mail_brand(), "service_name": settings().service_name, **context}

    def fill(part: Template) -> str:
        # Line breaks are removed, so that a value such as a name cannot add a header (header injection) or
        # pose as a paragraph that Doorward wrote.
        return " ".join(part.render(variables).splitlines()).strip()

    parts = read_mail_file(path)
    button = fill(parts["button"])
    return MailContent(
        subject=fill(parts["subject"]),
        paragraphs=[paragraph for paragraph in map(fill, parts["paragraphs"]) if paragraph],
        button=button,
        link=fill(parts["link"]) if button else "",
        footnote=fill(parts["footnote"]),
    )
