"""Finding a first and a last name in whatever names a row has."""

import re

from app.core.validation.text import NAME_MAX_LENGTH, single_line, trim_pasted

_SURNAME_FIRST = re.compile(r"([^,]+),\s*+(?!(?i:[js]r|i{2,3}|iv|ph\.?d|md|esq|inc|ltd|llc)\b)([^,]+)")


def complete_names(first: str, last: str, full: str) -> tuple[str, str]:
    """Fill the gaps from the full name. A person's only name is their first; with none, both are blank."""
    # Auth0 puts the email address where it has no name.
    if "@" in full and " " not in full:
        full = ""
    if first:
        last = last or (full.removeprefix(first) if full.startswith(f"{first} ") else "")
    elif last:
        first = full.removesuffix(f" {last}") if full != last else ""
    elif found := _SURNAME_FIRST.fullmatch(full):
        last, first = found.groups()
    else:
        first, _, last = re.sub(r"\s", " ", full).partition(" ")
    first, last = (single_line(trim_pasted(name)[:NAME_MAX_LENGTH]) for name in (first, last))
    return (first, last) if first else (last, "")
