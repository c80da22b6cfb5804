"""The doctor's check of the templates in TEMPLATES_DIR."""

from pathlib import Path

from flask import current_app

from app.core.settings import settings
from app.mail.content import MailContent
from app.mail.template_files import ENCODING, LAYOUTS, describe_fault, read_mail_file
from app.operations.doctor.findings import Finding, Level

_SUFFIXES = {".html", ".txt", ".toml"}
_SAMPLE_MAILS = (
    MailContent("Subject", ["Text"]),
    MailContent("Subject", ["Text"], "Button", "https://example.com/", "Footnote"),
)


def check_templates() -> list[Finding]:
    """Report each template that does not parse, and each mail layout that does not render."""
    folder = settings().templates_dir
    if not folder:
        return []
    # Editors and macOS leave hidden files beside the real ones.
    paths = sorted(path for path in folder.iterdir() if path.suffix in _SUFFIXES and path.name[0] != ".")
    if not paths:
        advice = "Put the .html, .txt and .toml files in that folder itself, not in subfolders."
        return [Finding("templates", Level.WARNING, f"TEMPLATES_DIR ({folder}) has no templates.", advice)]
    findings = [
        Finding("templates", Level.FAULT, f"{path} cannot be used. {fault}.", "Correct or remove the file.")
        for path in paths
        if (fault := _fault_in(path))
    ]
    names = ", ".join(path.name for path in paths)
    return findings or [Finding("templates", Level.OK, f"Those in TEMPLATES_DIR parse: {names}.")]


def _fault_in(path: Path) -> str | None:
    try:
        if path.suffix == ".toml":
            read_mail_file(path)
            return None
        current_app.jinja_env.compile(path.read_text(encoding=ENCODING), path.name)
        if path.name in LAYOUTS:
            for mail in _SAMPLE_MAILS:
                mail.render_layout(path.name)
    except Exception as error:  # noqa: BLE001
        # An expression in a template can raise anything.
        return describe_fault(error).removesuffix(".")
    return None
