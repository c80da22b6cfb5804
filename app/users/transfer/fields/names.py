"""Finding a first and a last name in whatever names a row has."""

import re

from app.core.validation.text import NAME_MAX_LENGTH, single_line, trim_pasted

# Matches "Lee, Zoe", but not a name whose comma comes before a suffix, as in "Joe Dam, Jr." or "Acme, Inc".
_SURNAME_FIRST = re.compile(r"([^,]+),\s*+(?!(?i:[js]r|i{2,3}|iv|ph\.?d|md|esq|inc|ltd|llc)\b)([^,]+)")


def complete_names(first: str, last: str, full: str) -> tuple[str, str]:
    """Return the first and last name, filling in whichever is missing from the full name.

    A person's only name becomes their first name. With no name at all, both are blank.
    """
    # Auth0 puts the email address where it has no name.
    if "@" in full and " " not in full:
        full = ""
    if first:
        last = last or (full.removeprefix(first) if full.startswith(f"{first} ") else "")
    elif last:
        first = full.removesuffix(f" {last}") if full != last else ""
    elif match := _SURNAME_FIRST.fullmatch(full):
        last, first = match.groups()
    else:
        first, _, last = re.sub(r"\s", " ", full).partition(" ")
    first, last = (single_line(trim_pasted(name)[:NAME_MAX_LENGTH]) for name in (first, last))
    return (first, last) if first else (last, "")
