"""`doorward keys`: listing and rotating the keys that sign tokens."""

import click

from app.cli.base import Group
from app.cli.output import json_option, print_outcome, print_records
from app.core.actor import OPERATOR
from app.core.settings import settings
from app.sessions.keys import derived_keys, rotate_key, stored_pairs

keys = Group("keys", help="Manage the keys that sign tokens.")


@keys.command("list")
@json_option
def list_(as_json: bool) -> None:
    """List the keys whose tokens are accepted."""
    current, *fallbacks = derived_keys()
    all_keys = [
        *((pair.id, "ES256", pair.is_signing, pair.created_at) for pair in stored_pairs()),
        *((key.id, "HS256", key is current, None) for key in (current, *fallbacks)),
    ]
    records = [
        {
            "kid": kid,
            "algorithm": algorithm,
            "signing": is_newest and algorithm == settings().jwt_algorithm,
            "created_at": created_at,
        }
        for kid, algorithm, is_newest, created_at in all_keys
    ]
    print_records(records, as_json=as_json)


@keys.command("rotate")
@click.option(
    "--revoke", is_flag=True, help="After a leak: also withdraw all earlier ES256 keys, and its tokens."
)
@json_option
def rotate(revoke: bool, as_json: bool) -> None:
    """Sign with a new ES256 key from now on. Without --revoke, nobody is signed out."""
    key_id = rotate_key(OPERATOR, revoke=revoke)
    print_outcome(f"New tokens are signed with the key {key_id}.", {"kid": key_id}, as_json=as_json)
