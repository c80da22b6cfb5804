"""Loading `.env` into the process's environment, alike under every command and WSGI server."""

import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from app.core.environment import mistakes
from app.core.environment.env_file import Assignment, read_assignments
from app.core.environment.expansion import Expansion
from app.core.environment.flask_command import chosen_env_file, unload_env_files
from app.core.environment.problems import SettingError, SettingWarning
from app.core.environment.single_quotes import check_unexpanded, with_earlier_key
from app.core.environment.unread_files import check_unread_files

ENV_FILE = Path(".env")

# What the last call added, which the next must not take for the process's own variables.
_loaded: dict[str, str] = {}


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
    assignments = [each for file in files for each in file]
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
    return with_earlier_key(assignments, variables), warnings + expansion.warnings


def _unload() -> None:
    unload_env_files()
    for name, value in _loaded.items():
        if os.environ.get(name) == value:
            del os.environ[name]
    _loaded.clear()


def _without_unparsed_copies(environ: Mapping[str, str], assignments: Sequence[Assignment]) -> dict[str, str]:
    """Let a line win over a copy of its own text.

    Given the same file, systemd's EnvironmentFile= and Docker's --env-file pass on `${NAME}` and comments.
    """
    texts = {each.name: (each.value, each.source.strip()) for each in assignments}
    return {name: value for name, value in environ.items() if value not in texts.get(name, ())}


def _export(values: Mapping[str, str]) -> None:
    for name, value in values.items():
        # As UTF-8 bytes, since the locale's own encoding may lack some characters.
        exported = os.fsdecode(value.encode(errors="surrogateescape"))
        if name not in os.environ:
            _loaded[name] = exported
        os.environ[name] = exported
