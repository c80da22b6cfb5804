"""The `doorward` command: `flask`, with the application already chosen."""

import click
from flask import Flask
from flask.cli import FlaskGroup, locate_app

from config import VERSION


def _load_app() -> Flask:
    return locate_app("wsgi", "app")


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


# The settings read that file themselves, so Flask's own option must not give it to python-dotenv first.
main.params = [option for option in main.params if not (option.name == "env_file" and option.callback)]

if __name__ == "__main__":
    main()
