"""Loading `.env` into the process's environment, alike under every command and WSGI server."""

import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from app.core.environment import mistakes
from app.core.environment.env_file import Assignment, read_assignments
from app.core.environment.expansion import Expansion
from app.core.environment.flask_command import chosen_env_file, unload_env_files
from app.core.environment.problems import SettingError, SettingWarning
from app.core.environment.single_quotes import check_unexpanded, with_legacy_key_fallback
from app.core.environment.unread_files import check_unread_files

ENV_FILE = Path(".env")

# What the last load added to os.environ. The next must not take these for the process's own variables.
_exported: dict[str, str] = {}


def load_environment(setting_names: Collection[str]) -> tuple[Mapping[str, str], list[SettingWarning]]:
    """Return the variables of the process and its files, with any warnings, or raise `SettingError`.

    They also go into `os.environ`, where libraries look for their own, such as SSL_CERT_FILE and PGPASSWORD.
    """
    try:
        Path.cwd()
    except FileNotFoundError:
        raise SettingError("The working folder no longer exists. Change to one that does.") from None
    _unload()
    chosen = chosen_env_file()
    files = [read_assignments(path) for path in (ENV_FILE, chosen) if path]
    assignments = [assignment for file in files for assignment in file]
    environ = _without_unparsed_copies(os.environ, assignments)
    warnings = [
        *mistakes.check_values(assignments, setting_names),
        *mistakes.check_names(assignments, environ, setting_names),
        *mistakes.check_overrides(assignments, environ, setting_names),
        *(warning for file in files for warning in mistakes.check_repeats(file, setting_names)),
    ]
    expansion = Expansion(environ, setting_names)
    for assignment in assignments:
        expansion.assign(assignment)
    variables = environ | expansion.values
    unset = {*setting_names} - {*variables}
    warnings += check_unread_files(unset, has_env_file=bool(chosen) or ENV_FILE.is_file())
    warnings += check_unexpanded(assignments, variables, setting_names)
    _export(expansion.values)
    return with_legacy_key_fallback(assignments, variables), warnings + expansion.warnings


def _unload() -> None:
    """Remove from `os.environ` what Flask's command line, or an earlier load, took from files."""
    unload_env_files()
    for name, value in _exported.items():
        if os.environ.get(name) == value:
            del os.environ[name]
    _exported.clear()


def _without_unparsed_copies(environ: Mapping[str, str], assignments: Sequence[Assignment]) -> dict[str, str]:
    """Return the environment without the variables whose value is just the raw text of their line.

    When systemd's EnvironmentFile= or Docker's --env-file reads the same file, it passes on `${NAME}` and
    comments as they are. The line, properly parsed, must win over such a copy.
    """
    raw_texts = {assignment.name: (assignment.value, assignment.source.strip()) for assignment in assignments}
    return {name: value for name, value in environ.items() if value not in raw_texts.get(name, ())}


def _export(values: Mapping[str, str]) -> None:
    for name, value in values.items():
        # Export the value as UTF-8 bytes, since the locale's own encoding may lack some characters.
        encoded = os.fsdecode(value.encode(errors="surrogateescape"))
        if name not in os.environ:
            _exported[name] = encoded
        os.environ[name] = encoded
