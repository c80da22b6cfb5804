"""What the `flask` command does with `.env` files before it loads the application."""

import os
import sys
from pathlib import Path

import click
from dotenv import find_dotenv
from dotenv.parser import parse_stream
from flask.cli import FlaskGroup, ScriptInfo


def chosen_env_file() -> Path | None:
    """Return the file given with `--env-file`, if a command is running and has one."""
    if not (context := _running_command()):
        return None
    if context.get_parameter_source("env_file") is click.ParameterSource.COMMANDLINE:
        # Flask keeps the option's value nowhere.
        options, _, _ = context.command.make_parser(context).parse_args(sys.argv[1:])
        return Path(options["env_file"])
    return Path(name) if (name := os.environ.get("FLASK_ENV_FILE")) else None


def unload_env_files() -> None:
    """Remove from the environment what Flask took from files, except its own FLASK_ variables."""
    if not (context := _running_command()):
        return
    # Flask skips a pipe, which can be read only once.
    paths = [chosen] if (chosen := chosen_env_file()) and chosen.is_file() else []
    if context.ensure_object(ScriptInfo).load_dotenv_defaults:
        paths += [Path(found) for name in (".env", ".flaskenv") if (found := find_dotenv(name, usecwd=True))]
    in_files = {name for path in paths for name in _names_in(path)}
    # os.environ keeps its order, and Flask sets FLASK_RUN_FROM_CLI just before it loads the files.
    # So a variable that the process was started with stays, even if a file names it too.
    is_added = False
    for name in list(os.environ):
        if is_added and name in in_files and not name.startswith("FLASK_"):
            del os.environ[name]
        is_added = is_added or name == "FLASK_RUN_FROM_CLI"


def _running_command() -> click.Context | None:
    context = click.get_current_context(silent=True)
    return context.find_root() if context and isinstance(context.find_root().command, FlaskGroup) else None


def _names_in(path: Path) -> list[str]:
    """Read the names as Flask did."""
    with path.open(encoding="utf-8", errors="replace") as stream:
        return [binding.key for binding in parse_stream(stream) if binding.key]
