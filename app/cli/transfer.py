import io
import sys
from typing import IO

import click
from flask.cli import with_appcontext

from app.cli.base import DatabaseCommand
from app.cli.inputs import ID
from app.cli.orgs import warn_if_without_admin
from app.cli.output import json_option, warn
from app.core.actor import OPERATOR
from app.models import ADMIN
from app.organizations.transfer.checking import check_file
from app.organizations.transfer.columns import Person
from app.organizations.transfer.exporting import (
    count_with_factors,
    export_people,
    write_csv,
    write_json,
    write_json_lines,
)
from app.organizations.transfer.importing import Plan, import_people, plan_import
from app.sessions.locks import require_organization

_WRITERS = {"csv": write_csv, "jsonl": write_json_lines, "json": write_json}


@click.command("import", cls=DatabaseCommand)
@click.argument("file", type=click.File("rb"))
@click.option("--org", "organization_id", type=ID, required=True, metavar="ORG_ID")
@click.option("--dry-run", is_flag=True, help="Check the file and say what would happen.")
@click.option("--allow-unverified", is_flag=True, help="Add existing accounts whose address is unproven too.")
@click.option("--encoding", help="For a file that is not Unicode, such as windows-1250.")
@with_appcontext
def import_users(
    file: IO[bytes], organization_id: int, dry_run: bool, allow_unverified: bool, encoding: str | None
) -> None:
    """Add the people in a CSV or JSON Lines file to an organization, all or none."""
    require_organization(organization_id)
    people = _checked_people(file, encoding)
    plan = plan_import(organization_id, people, allow_unverified=allow_unverified)
    if plan.joining and not dry_run:
        _show_progress("Writing...")
        plan = import_people(OPERATOR, organization_id, people, allow_unverified=allow_unverified)
    _report(plan, dry_run=dry_run)
    if not dry_run:
        warn_if_without_admin(organization_id)


@click.command("export", cls=DatabaseCommand)
@click.option("--org", "organization_id", type=ID, metavar="ORG_ID", help="Only this organization's members.")
@click.option("--format", "file_format", type=click.Choice(list(_WRITERS)), default="csv", show_default=True)
@json_option
@with_appcontext
def export_users(organization_id: int | None, file_format: str, as_json: bool) -> None:
    """Print the accounts, password hashes included, in a form that import reads."""
    people = export_people(OPERATOR, organization_id)
    # UTF-8 whatever the terminal's own encoding.
    output = io.TextIOWrapper(sys.stdout.buffer, "utf-8", newline="")
    _WRITERS["json" if as_json else file_format](people, output)
    output.detach().flush()
    if enrolled := count_with_factors(organization_id):
        warn(f"Second factors are not exported. Accounts that will have to enrol again: {enrolled:,}.")


def _checked_people(file: IO[bytes], encoding: str | None) -> list[Person]:
    checked = check_file(file, encoding, lambda rows: _show_progress(f"Checked {rows:,} rows..."))
    for warning in checked.warnings:
        warn(warning)
    for row, faults in checked.faults.items():
        for fault in faults:
            click.echo(f"Row {row}: {fault}", err=True)
    if checked.faults:
        raise click.ClickException(f"Nothing was imported. Rows to correct: {len(checked.faults):,}.")
    return checked.people


def _report(plan: Plan, *, dry_run: bool) -> None:
    for email in plan.unproven:
        warn(f"Skipped {email}: its address is unproven, so it may be a stranger's. See --allow-unverified.")
    for email in plan.deactivated:
        warn(f"Skipped {email}: the organization has deactivated them. An admin's invitation lets them back.")
    if dry_run:
        click.echo("This is a dry run: nothing was changed.")
    new = plan.new_accounts
    for label, count in {
        "New accounts": len(new),
        "  with no password until a reset": sum(person.password_hash is None for person in new),
        "Existing accounts added": len(plan.existing),
        "Admins among these": sum(person.role == ADMIN for person in plan.joining),
        "Already members": plan.already_members,
        "Skipped": len(plan.unproven) + len(plan.deactivated),
    }.items():
        click.echo(f"{label}: {count:,}")
    if plan.admin_by_default:
        click.echo(f"As the organization's first member, {plan.admin_by_default} is its admin.")


def _show_progress(sentence: str) -> None:
    click.echo(sentence, err=True)
