"""`doorward audit`: reading the audit log of every organization."""

import click

from app.accounts.users import require_user
from app.audit import list_events
from app.cli.base import Group
from app.cli.inputs import EMAIL, ID
from app.cli.output import json_option, print_records
from app.core.db.paging import Paging

audit = Group("audit", help="Read the audit log.")

_COLUMNS = (
    "created_at",
    "action",
    "organization_id",
    "by_operator",
    "actor_email",
    "target_email",
    "ip",
    "details",
)


@audit.command("list")
@click.option("--org", "organization_id", type=ID, metavar="ORG_ID", help="Only this organization's events.")
@click.option("--user", "email", type=EMAIL, help="Only the events by or about this account.")
@click.option("--limit", type=click.IntRange(1, 100_000), default=50, show_default=True)
@json_option
def list_(organization_id: int | None, email: str | None, limit: int, as_json: bool) -> None:
    """List the newest events, those that belong to no organization included."""
    user_id = require_user(email).id if email else None
    events = list_events(organization_id, Paging(1, limit), user_id=user_id).data
    print_records([{name: getattr(event, name) for name in _COLUMNS} for event in events], as_json=as_json)
