"""Single quotes are literal. python-dotenv, which read `.env` for schema 0005, expands inside them."""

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
    for each in _in_effect(assignments, variables):
        if each.name in setting_names and variables.keys() & re.findall(r"\$\{([^}:]+)", each.value):
            problem = SettingWarning(
                f"{each.place} has ${{...}} in single quotes, where it is not expanded.",
                "To use the variable, write double quotes.",
            )
            # The variable's name, which anyone could guess, would become the key.
            if each.name.startswith("SECRET_KEY"):
                raise problem.as_error()
            yield problem


def with_earlier_key(assignments: Sequence[Assignment], variables: Mapping[str, str]) -> Mapping[str, str]:
    """Add python-dotenv's reading of SECRET_KEY to the fallbacks, so that what it signed and sealed opens."""
    for each in _in_effect(assignments, variables):
        if each.name == "SECRET_KEY":
            earlier = (dotenv_values(stream=StringIO(f"KEY={each.source}")).get("KEY") or "").strip()
            if earlier != each.value.strip() and len(earlier) >= SECRET_KEY_MIN_LENGTH:
                fallbacks = variables.get("SECRET_KEY_FALLBACKS", "")
                return {**variables, "SECRET_KEY_FALLBACKS": f"{fallbacks},{earlier}"}
    return variables


def _in_effect(assignments: Sequence[Assignment], variables: Mapping[str, str]) -> list[Assignment]:
    return [each for each in assignments if each.quote == "'" and variables[each.name] == each.value]
