"""The arguments, options and prompts that commands share, validated by the same rules as the API's fields."""

import sys
from collections.abc import Callable
from contextlib import suppress

import click

from app.core.errors import InvalidValue
from app.core.validation.emails import normalise_email
from app.core.validation.text import normalise_last_name, normalise_name, require_storable
from app.models.columns import ID_MAX
from app.organizations.roles import normalise_role


class Normalised(click.ParamType[str]):
    """A parameter type that passes its value through one of the application's normalisers."""

    def __init__(self, name: str, normalise: Callable[[str], str]) -> None:
        self.name = name
        self._normalise = normalise

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        try:
            return self._normalise(value)
        except InvalidValue as error:
            self.fail(str(error), param, ctx)


EMAIL = Normalised("email", normalise_email)
NAME = Normalised("name", normalise_name)
LAST_NAME = Normalised("name", normalise_last_name)
ID = click.IntRange(1, ID_MAX)

email_argument = click.argument("email", type=EMAIL)
organization_argument = click.argument("organization_id", metavar="ORG_ID", type=ID)
role_option = click.option(
    "--role",
    type=Normalised("role", normalise_role),
    help="admin, user or one of EXTRA_ROLES. The default is admin for the first member, else user.",
)
password_option = click.option(
    "--password-stdin", is_flag=True, help="Read the password instead of asking for it."
)
yes_option = click.option("--yes", is_flag=True, help="Do not ask for confirmation.")


def confirm(question: str, *, yes: bool) -> None:
    """Ask the operator to confirm, unless --yes was given. Any answer but yes ends the command."""
    with suppress(click.Abort):
        if yes or click.confirm(question, err=True):
            return
    raise click.ClickException("Nothing was changed. In a script, confirm with --yes.")


def read_password(*, from_stdin: bool) -> str:
    """Read a password from the first line of standard input, or else prompt for it twice."""
    try:
        if from_stdin:
            # Only the line's end is dropped: spaces are part of a password.
            password = (
                sys.stdin.buffer.readline(10_000).decode("utf-8-sig").removesuffix("\n").removesuffix("\r")
            )
        else:
            password = click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
        return require_storable(password, len(password))
    except click.Abort:
        raise click.ClickException("No password was typed. In a script, use --password-stdin.") from None
    except (UnicodeDecodeError, InvalidValue):
        raise click.ClickException("The password is not valid UTF-8 text.") from None
