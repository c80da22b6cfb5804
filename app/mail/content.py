"""Rendering a mail's content from its file in `templates/`, and laying it out as plain text or HTML."""

import json
import tomllib
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Self

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template, select_autoescape

from app.core.secrets import new_id, seal, unseal
from app.core.settings import settings

TEMPLATES = Path(__file__).with_name("templates")

# The strings in a mail's TOML file are plain text, so they are rendered without escaping. The result is
# escaped once, when it goes into layout.html, which prevents HTML injection (XSS) through a name.
_jinja = Environment(
    loader=FileSystemLoader(TEMPLATES),
    autoescape=select_autoescape(default_for_string=False),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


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
        return self._render_layout("layout.txt")

    def as_html(self) -> str:
        sender, _ = settings().mail_default_sender
        return self._render_layout("layout.html", sender=sender)

    def sealed(self) -> str:
        """Return the content encrypted for the outbox, so that a copy of the database yields no link."""
        return seal(json.dumps(asdict(self)))

    @classmethod
    def unsealed(cls, sealed: str) -> Self:
        """Decrypt the result of `sealed()`. Raises `InvalidToken` if its key is no longer configured."""
        return cls(**json.loads(unseal(sealed)))

    def _render_layout(self, layout: str, **context: object) -> str:
        # `letter` is a second name for `mail`, which layouts that adopters have edited may use.
        return _jinja.get_template(layout).render(mail=self, letter=self, **context)


def render_mail(template: str, **context: object) -> MailContent:
    """Fill in `templates/<template>.toml`. A paragraph that comes out empty is left out."""

    def fill(source: str) -> str:
        # Line breaks are removed, so that a value such as a name cannot add a header (header injection) or
        # pose as a paragraph that Doorward wrote.
        return " ".join(_compile(source).render(context).splitlines()).strip()

    parts = _load_template(template)
    button = fill(parts.get("button", ""))
    return MailContent(
        subject=fill(parts["subject"]),
        paragraphs=[paragraph for paragraph in map(fill, parts["paragraphs"]) if paragraph],
        button=button,
        link=fill("{{ link }}") if button else "",
        footnote=fill(parts.get("footnote", "")),
    )


@cache
def _load_template(template: str) -> dict[str, Any]:
    return tomllib.loads((TEMPLATES / f"{template}.toml").read_text(encoding="utf-8"))


@cache
def _compile(source: str) -> Template:
    return _jinja.from_string(source)
