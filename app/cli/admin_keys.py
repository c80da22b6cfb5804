"""`doorward admin-keys`: the keys with which the application's backend calls the management API."""

from datetime import timedelta

import click

from app.api_keys.management_keys import create_management_key, list_management_keys, revoke_management_key
from app.cli.base import Group
from app.cli.inputs import ID, NAME
from app.cli.output import json_option, print_outcome, print_records
from app.core import clock
from app.core.actor import OPERATOR
from app.models import ApiKey

admin_keys = Group("admin-keys", help="Manage the keys that open the management API.")

_COLUMNS = ("id", "name", "hint", "read_only", "expires_at", "last_used_at", "created_at")


@admin_keys.command("create")
@click.argument("name", type=NAME)
@click.option("--read-only", is_flag=True, help="Allow only GET requests.")
@click.option(
    "--expires-in", "days", type=click.IntRange(1, 36500), metavar="DAYS", help="The default is never."
)
@json_option
def create(name: str, read_only: bool, days: int | None, as_json: bool) -> None:
    """Make a key, and show it this once."""
    expires_at = clock.now() + timedelta(days) if days else None
    record, key = create_management_key(OPERATOR, name, read_only=read_only, expires_at=expires_at)
    sentence = f"Created management key {record.id}. Copy it now, since it is not shown again:\n{key}"
    print_outcome(sentence, {**_describe(record), "key": key}, as_json=as_json)


@admin_keys.command("list")
@json_option
def list_(as_json: bool) -> None:
    """List the keys."""
    print_records([*map(_describe, list_management_keys())], as_json=as_json)


@admin_keys.command("revoke")
@click.argument("key_id", metavar="ID", type=ID)
def revoke(key_id: int) -> None:
    """Revoke a key, from its next request."""
    revoke_management_key(OPERATOR, key_id)
    click.echo(f"Revoked management key {key_id}.")


def _describe(record: ApiKey) -> dict[str, object]:
    return {name: getattr(record, name) for name in _COLUMNS}
