"""What all commands share: a migrated database, and failing with one line and status 1."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click
from flask.cli import AppGroup
from sqlalchemy.exc import OperationalError

from app.core.db.migrations import DatabaseNotUsable, database_not_usable, migrate
from app.core.errors import Refusal


class Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _failing_in_one_line():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _failing_in_one_line():
            self.prepare()
            return super().invoke(ctx)

    def prepare(self) -> None:
        """Runs before the command's own function."""


class DatabaseCommand(Command):
    """Works on a fresh install, before the server has ever run."""

    def prepare(self) -> None:
        migrate()


class Group(AppGroup):
    command_class = DatabaseCommand

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        with _failing_in_one_line():
            return super().resolve_command(ctx, args)


@contextmanager
def _failing_in_one_line() -> Iterator[None]:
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
