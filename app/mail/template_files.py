"""Finding and reading mail templates: those in TEMPLATES_DIR first, and then those in `templates/`."""

import tomllib
from functools import lru_cache
from pathlib import Path
from typing import Any

from flask import current_app
from jinja2 import (
    Environment,
    FileSystemLoader,
    StrictUndefined,
    Template,
    TemplateError,
    TemplateSyntaxError,
    select_autoescape,
)

from app.core.settings import settings

TEMPLATES = Path(__file__).with_name("templates")
LAYOUTS = ("layout.txt", "layout.html")
# UTF-8, less the byte-order mark that Windows editors add.
ENCODING = "utf-8-sig"

_OPTIONAL_PARTS = ("button", "footnote")


def jinja() -> Environment:
    """Return the running application's Jinja environment for mail."""
    if "mail_templates" not in current_app.extensions:
        # The strings in a mail's TOML file are plain text, so they are rendered without escaping. The result
        # is escaped once, when it goes into layout.html, which prevents HTML injection (XSS) through a name.
        current_app.extensions["mail_templates"] = Environment(
            loader=FileSystemLoader(_folders(), encoding=ENCODING),
            autoescape=select_autoescape(default_for_string=False),
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
    environment: Environment = current_app.extensions["mail_templates"]
    return environment


def find_mail_file(template: str) -> Path:
    """Return the path of `<template>.toml`. If there is no such file, the path is one in `templates/`."""
    paths = [folder / f"{template}.toml" for folder in _folders()]
    return next(filter(Path.is_file, paths), paths[-1])


def read_mail_file(path: Path) -> dict[str, Any]:
    """Return a mail's parts, with each string compiled. `describe_fault` explains what this raises."""
    return _compile_parts(jinja(), path.read_text(encoding=ENCODING))


def describe_fault(error: Exception) -> str:
    """Say in one line what is wrong with a template."""
    if isinstance(error, UnicodeDecodeError):
        return "It is not in UTF-8"
    if isinstance(error, TemplateSyntaxError):
        # A string in a TOML file has no name, and its line numbers are not the file's.
        return f"Line {error.lineno}: {error.message}" if error.name else str(error.message)
    if isinstance(error, OSError):
        return error.strerror or f"There is no template {error}"
    if isinstance(error, TemplateError | tomllib.TOMLDecodeError):
        return " ".join(str(error).split())
    # Another error's text may quote a value, such as a link with its token, which must stay out of the log.
    return f"It raises {type(error).__name__}"


def _folders() -> list[Path]:
    return [folder for folder in (settings().templates_dir, TEMPLATES) if folder]


@lru_cache(maxsize=128)
def _compile_parts(environment: Environment, source: str) -> dict[str, Any]:
    parts = dict.fromkeys(_OPTIONAL_PARTS, "") | tomllib.loads(source)
    paragraphs = parts.get("paragraphs")
    if not isinstance(paragraphs, list):
        raise TemplateError("It needs paragraphs, as a list of strings")

    def compile_string(name: str, text: object) -> Template:
        if not isinstance(text, str):
            raise TemplateError(f"It needs {name} as a string")
        return environment.from_string(text)

    return {
        **{name: compile_string(name, parts.get(name)) for name in ("subject", *_OPTIONAL_PARTS)},
        "paragraphs": [compile_string("each paragraph", paragraph) for paragraph in paragraphs],
        "link": environment.from_string("{{ link }}"),
    }
