"""Expanding `${NAME}` and `${NAME:-default}` in the values of `.env`.

A variable has the environment's value if it has one there, or else the value of its last line.
"""

import re
from collections.abc import Collection, Mapping

from app.core.environment.env_file import Assignment
from app.core.environment.problems import SettingWarning

_REFERENCE = re.compile(r"\$\{(?P<name>[^}:]*)(?::-(?P<default>[^}]*))?\}")


def references(assignment: Assignment) -> list[str]:
    """List the variables that an assignment refers to."""
    return [] if assignment.quote == "'" else [name for name, _ in _REFERENCE.findall(assignment.value)]


class Expansion:
    """Expands the assignments given to `assign`, in order. `values` holds what they add to `environ`."""

    def __init__(self, environ: Mapping[str, str], setting_names: Collection[str]) -> None:
        self.values: dict[str, str] = {}
        self.warnings: list[SettingWarning] = []
        self._environ = environ
        self._setting_names = setting_names
        # The variables whose values refer to a variable that is not set.
        self._incomplete: set[str] = set()

    def assign(self, assignment: Assignment) -> None:
        """Expand and record an assignment, unless the environment overrides it.

        A reference to a variable that is not set raises `SettingError` in a setting. In any other variable,
        which may be another program's, it gives a warning.
        """
        if assignment.name in self._environ:
            return
        if assignment.quote != "'" and any(map(self._is_missing, _REFERENCE.finditer(assignment.value))):
            problem = SettingWarning(
                f"{assignment.place} refers with ${{...}} to a variable that is not set.",
                "Set that above it, or put the value in single quotes to take it literally.",
            )
            if assignment.name in self._setting_names:
                raise problem.as_error()
            self.warnings.append(problem)
            self._incomplete.add(assignment.name)
        else:
            self._incomplete.discard(assignment.name)
        self.values[assignment.name] = (
            assignment.value if assignment.quote == "'" else _REFERENCE.sub(self._look_up, assignment.value)
        )

    def _is_missing(self, reference: re.Match[str]) -> bool:
        name = reference["name"]
        is_set = name in self._environ or name in self.values
        return name in self._incomplete or (not is_set and reference["default"] is None)

    def _look_up(self, reference: re.Match[str]) -> str:
        name = reference["name"]
        return self._environ.get(name, self.values.get(name)) or reference["default"] or ""
