"""The `doorward backup` and `doorward restore` commands, for SQLite."""

from pathlib import Path

import click

from app.cli.base import Command
from app.cli.inputs import confirm, yes_option
from app.cli.output import warn
from app.operations.backups.restoring import prepared_restore
from app.operations.backups.saving import holds_unreadable_secrets, save_backup

file_argument = click.argument("file", type=click.Path(dir_okay=False, path_type=Path))


@click.command(cls=Command)
@file_argument
def backup(file: Path) -> None:
    """Save the SQLite database and its keys to a new file. Safe while serving."""
    save_backup(file)
    click.echo(f"Saved {click.format_filename(file)}. It holds SECRET_KEY, so keep it private.")
    if holds_unreadable_secrets():
        warn("Its keys cannot read every stored secret. Was this run with the server's settings?")


@click.command(cls=Command)
@file_argument
@yes_option
def restore(file: Path, yes: bool) -> None:
    """Replace the SQLite database with a backup. Stop the server first."""
    with prepared_restore(file) as prepared:
        made_at = f"{prepared.manifest.created_at:%Y-%m-%d %H:%M:%S %Z}"
        if had_database := prepared.database.exists():
            confirm(f"Replace everything in {prepared.database} with the backup of {made_at}?", yes=yes)
        replaced_folder = prepared.put_in_place()
    replaced_note = f" What it replaced is in {replaced_folder}." if had_database else ""
    click.echo(f"Restored the backup of {made_at}.{replaced_note}")
    if prepared.drops_keys:
        warn(
            "The backup has keys that are in neither SECRET_KEY nor SECRET_KEY_FALLBACKS. Stored secrets were"
            " moved to SECRET_KEY, but whoever holds a token signed with those keys must sign in again."
        )
    warn("Sessions ended, passwords changed and accounts disabled since the backup are as they were then.")
