"""Undoing what the `flask` command does with `.env` files before it loads the application.

Flask gives them to python-dotenv, which reads some lines differently. Doorward removes those variables and
reads the files itself, so that they mean the same under a command as under a WSGI server.
"""

import os
from pathlib import Path

import click
from dotenv import find_dotenv
from flask.cli import FlaskGroup, ScriptInfo

from app.internals.dotenv import variable_names
from app.internals.flask import env_file_argument, variables_added_by_cli


def chosen_env_file() -> Path | None:
    """Return the file given with `--env-file` or FLASK_ENV_FILE, if a command is running and has one."""
    if not (context := _root_command_context()):
        return None
    name = env_file_argument(context) or os.environ.get("FLASK_ENV_FILE")
    return Path(name) if name else None


def unload_env_files() -> None:
    """Remove from the environment what Flask took from files, except its own FLASK_ variables."""
    if not (context := _root_command_context()):
        return
    # Flask loads only a regular file. A pipe can be read only once, so it must not be opened here.
    paths = [chosen] if (chosen := chosen_env_file()) and chosen.is_file() else []
    if context.ensure_object(ScriptInfo).load_dotenv_defaults:
        paths += [Path(path) for name in (".env", ".flaskenv") if (path := find_dotenv(name, usecwd=True))]
    names_in_files = {name for path in paths for name in variable_names(path)}
    # A variable that the process was started with stays, even if a file names it too.
    for name in variables_added_by_cli():
        if name in names_in_files and not name.startswith("FLASK_"):
            del os.environ[name]


def _root_command_context() -> click.Context | None:
    """Return the context of the running `flask` or `doorward` command, or None if there is none."""
    context = click.get_current_context(silent=True)
    return context.find_root() if context and isinstance(context.find_root().command, FlaskGroup) else None
