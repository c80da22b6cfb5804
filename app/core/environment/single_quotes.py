"""Handling `.env` files that were written for python-dotenv, which expands `${NAME}` inside single quotes.

Doorward takes single quotes literally, but its release with schema 0005 read `.env` with python-dotenv. So an
upgrade can change the value of a single-quoted setting, and of SECRET_KEY in particular.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from io import StringIO

from dotenv import dotenv_values

from app.core.environment.env_file import Assignment
from app.core.environment.parsers import SECRET_KEY_MIN_LENGTH
from app.core.environment.problems import SettingWarning


def check_unexpanded(
    assignments: Sequence[Assignment], variables: Mapping[str, str], setting_names: Collection[str]
) -> Iterator[SettingWarning]:
    """Look for `${NAME}` in single quotes where NAME is set, and so was probably meant to be expanded."""
    for assignment in _single_quoted_in_effect(assignments, variables):
        referred_to = re.findall(r"\$\{([^}:]+)", assignment.value)
        if assignment.name in setting_names and variables.keys() & referred_to:
            problem = SettingWarning(
                f"{assignment.place} has ${{...}} in single quotes, where it is not expanded.",
                "To use the variable, write double quotes.",
            )
            # The literal text ${NAME}, which anyone could guess, would become the key.
            if assignment.name.startswith("SECRET_KEY"):
                raise problem.as_error()
            yield problem


def with_legacy_key_fallback(
    assignments: Sequence[Assignment], variables: Mapping[str, str]
) -> Mapping[str, str]:
    """Return the variables, with python-dotenv's reading of SECRET_KEY as a fallback key if that differs.

    The tokens signed and the secrets sealed with that key then stay valid after an upgrade.
    """
    for assignment in _single_quoted_in_effect(assignments, variables):
        if assignment.name == "SECRET_KEY":
            legacy_key = (dotenv_values(stream=StringIO(f"KEY={assignment.source}")).get("KEY") or "").strip()
            if legacy_key != assignment.value.strip() and len(legacy_key) >= SECRET_KEY_MIN_LENGTH:
                fallbacks = variables.get("SECRET_KEY_FALLBACKS", "")
                return {**variables, "SECRET_KEY_FALLBACKS": f"{fallbacks},{legacy_key}"}
    return variables


def _single_quoted_in_effect(
    assignments: Sequence[Assignment], variables: Mapping[str, str]
) -> list[Assignment]:
    """Return the single-quoted assignments that neither the environment nor a later line overrides."""
    return [
        assignment
        for assignment in assignments
        if assignment.quote == "'" and variables[assignment.name] == assignment.value
    ]
