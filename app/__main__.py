"""The `doorward` command: `flask`, with the application already chosen."""

import click
from flask import Flask
from flask.cli import FlaskGroup

from app.internals.flask import import_app, remove_env_file_option
from config import VERSION


def _load_app() -> Flask:
    return import_app("wsgi", "app")


@click.group("doorward", cls=FlaskGroup, create_app=_load_app, add_version_option=False, load_dotenv=False)
@click.version_option(VERSION, message="Doorward %(version)s")
@click.option(
    "-e",
    "--env-file",
    type=click.Path(exists=True, dir_okay=False),
    expose_value=False,
    is_eager=True,
    help="Read this file too. It overrides .env, and the environment overrides both.",
)
def main() -> None:
    """Run and manage Doorward. Settings come from the environment, or from .env in this folder."""


# `Settings` reads the --env-file itself, so Flask's own option must not give it to python-dotenv first.
remove_env_file_option(main)

if __name__ == "__main__":
    main(prog_name="doorward")
