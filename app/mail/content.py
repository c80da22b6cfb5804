"""What a mail says: a file in `templates/`, filled in and laid out as text or HTML."""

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

# Wording is plain text. It is escaped once, as a whole, when it goes into the HTML layout.
_jinja = Environment(
    loader=FileSystemLoader(TEMPLATES),
    autoescape=select_autoescape(default_for_string=False),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


@dataclass(frozen=True)
class MailContent:
    subject: str
    paragraphs: list[str]
    button: str = ""
    link: str = field(default="", repr=False)
    footnote: str = ""
    # Becomes the Message-ID, by which a mailbox can tell that a repeated attempt is the same mail.
    id: str = field(default_factory=new_id)

    def as_text(self) -> str:
        return _jinja.get_template("layout.txt").render(letter=self)

    def as_html(self) -> str:
        sender, _ = settings().mail_default_sender
        return _jinja.get_template("layout.html").render(letter=self, sender=sender)

    def sealed(self) -> str:
        return seal(json.dumps(asdict(self)))

    @classmethod
    def unsealed(cls, sealed: str) -> Self:
        return cls(**json.loads(unseal(sealed)))


def render_mail(template: str, **context: object) -> MailContent:
    """Fill in `templates/<template>.toml`. A paragraph that comes out empty is left out."""

    def fill(wording: str) -> str:
        # On one line, so that no value can start a header or pose as a paragraph of ours.
        return " ".join(_compiled(wording).render(context).splitlines()).strip()

    parts = _parts_of(template)
    button = fill(parts.get("button", ""))
    return MailContent(
        subject=fill(parts["subject"]),
        paragraphs=[paragraph for paragraph in map(fill, parts["paragraphs"]) if paragraph],
        button=button,
        link=fill("{{ link }}") if button else "",
        footnote=fill(parts.get("footnote", "")),
    )


@cache
def _parts_of(template: str) -> dict[str, Any]:
    return tomllib.loads((TEMPLATES / f"{template}.toml").read_text(encoding="utf-8"))


@cache
def _compiled(wording: str) -> Template:
    return _jinja.from_string(wording)
