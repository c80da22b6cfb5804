"""The base classes of the commands, which report an error as one line. `DatabaseCommand` migrates first."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click
from flask.cli import AppGroup
from sqlalchemy.exc import OperationalError

from app.core.db.migrations import DatabaseNotUsable, database_not_usable, migrate
from app.core.errors import Refusal


class Command(click.Command):
    """A command that reports any expected error as one line on standard error, with exit status 1."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _one_line_errors():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _one_line_errors():
            self.prepare()
            return super().invoke(ctx)

    def prepare(self) -> None:
        """Do any set-up before the command's own function runs. Subclasses override this."""


class DatabaseCommand(Command):
    """A command that migrates the database first, so that it works before the server has ever run."""

    def prepare(self) -> None:
        migrate()


class Group(AppGroup):
    """A group whose commands are `DatabaseCommand`s, and which reports an unknown command in one line."""

    command_class = DatabaseCommand

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        with _one_line_errors():
            return super().resolve_command(ctx, args)


@contextmanager
def _one_line_errors() -> Iterator[None]:
    """Turn expected errors into a `ClickException`, which click prints with no traceback or usage text."""
    try:
        yield
    except Refusal as refusal:
        raise click.ClickException(" ".join(refusal.errors.values()) or refusal.message) from None
    except click.UsageError as error:
        raise click.ClickException(" ".join(error.format_message().split())) from None
    except DatabaseNotUsable as error:
        raise click.ClickException(str(error)) from None
    except OperationalError as error:
        raise click.ClickException(str(database_not_usable(error))) from None
