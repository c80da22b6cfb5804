"""`doorward users import` and `doorward users export`: their options, progress display and reports.

The work is done in `app.users.transfer`, whose docstring lists the steps of an import.
"""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import click
from flask.cli import with_appcontext

from app.cli.base import DatabaseCommand
from app.cli.inputs import EMAIL, ID
from app.cli.orgs import warn_if_without_admin
from app.cli.output import json_option, warn
from app.core.actor import OPERATOR
from app.core.errors import InvalidValue
from app.models import ADMIN
from app.sessions.locks import require_organization
from app.users.transfer.checking import PROGRESS_EVERY, CheckedFile, ReadOptions, check_file
from app.users.transfer.exporting import (
    count_with_factors,
    export_people,
    write_csv,
    write_json,
    write_json_lines,
)
from app.users.transfer.fields.columns import COLUMNS, column_for
from app.users.transfer.fields.layouts import ColumnChoices
from app.users.transfer.importing import ImportPlan, import_people, plan_import, with_admins
from app.users.transfer.products.hashes import FirebaseHashConfig, parse_firebase_config
from app.users.transfer.progress import CHECKING, Progress, ShowProgress
from app.users.transfer.spellings import resolve_spellings

_WRITERS = {"csv": write_csv, "jsonl": write_json_lines, "json": write_json}


def _parse_mappings(
    _: click.Context, __: click.Parameter, texts: tuple[str, ...]
) -> tuple[tuple[str, str], ...]:
    """Turn each --map HEADER=COLUMN into a pair of header and column."""
    mappings = []
    for text in texts:
        header, _sign, name = text.rpartition("=")
        if not (header and (column := column_for(name))):
            raise click.BadParameter(f"Write HEADER=COLUMN, with one of these columns: {', '.join(COLUMNS)}.")
        mappings.append((header, column))
    return tuple(mappings)


def _parse_firebase_config(
    _: click.Context, __: click.Parameter, file: IO[bytes] | None
) -> FirebaseHashConfig | None:
    if file is None:
        return None
    try:
        # The parameters are ASCII, so dropping the zero bytes lets a file saved as UTF-16 be read too.
        return parse_firebase_config(file.read(10_000).replace(b"\0", b"").decode("ascii", "ignore"))
    except InvalidValue as error:
        raise click.BadParameter(str(error)) from None


@click.command("import", cls=DatabaseCommand)
@click.argument("file", type=click.File("rb"))
@click.option("--org", "organization_id", type=ID, required=True, metavar="ORG_ID")
@click.option("--dry-run", is_flag=True, help="Check the file and say what would happen.")
@click.option(
    "--allow-unverified", is_flag=True, help="Add existing accounts whose address is unverified too."
)
@click.option("--assume-verified", is_flag=True, help="Count an address as verified if its row does not say.")
@click.option(
    "--admin",
    "admins",
    type=EMAIL,
    multiple=True,
    metavar="EMAIL",
    help="Make this person in the file an admin.",
)
@click.option("--encoding", help="For a file that is not Unicode, such as windows-1250.")
@click.option(
    "--map",
    "mapped",
    multiple=True,
    metavar="HEADER=COLUMN",
    callback=_parse_mappings,
    help="Say what a header or key means, as in frozen=disabled.",
)
@click.option("--ignore", "ignored", multiple=True, metavar="HEADER", help="Leave out a column or key.")
@click.option(
    "--firebase-hash-config",
    "firebase_config",
    type=click.File("rb"),
    callback=_parse_firebase_config,
    help="A file with the Firebase project's password hash parameters.",
)
@with_appcontext
def import_users(
    file: IO[bytes],
    organization_id: int,
    dry_run: bool,
    allow_unverified: bool,
    assume_verified: bool,
    admins: tuple[str, ...],
    encoding: str | None,
    mapped: tuple[tuple[str, str], ...],
    ignored: tuple[str, ...],
    firebase_config: FirebaseHashConfig | None,
) -> None:
    """Add the people in a CSV or JSON file to an organization, all or none."""
    require_organization(organization_id)
    options = ReadOptions(encoding, ColumnChoices(mapped, ignored), firebase_config, assume_verified)
    with _progress_display() as show:
        checked = check_file(file, options, show)
    _report_check(checked)
    people = with_admins(resolve_spellings(checked.people, warn), admins)
    with _progress_display() as show:
        plan = plan_import(organization_id, people, show, allow_unverified=allow_unverified)
        if plan.joining and not dry_run:
            if not sys.stderr.isatty():
                click.echo("Writing...", err=True)
            plan = import_people(OPERATOR, organization_id, people, show, allow_unverified=allow_unverified)
    _report_plan(plan, checked.skipped, dry_run=dry_run)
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
    # Write UTF-8, whatever the terminal's own encoding is.
    output = io.TextIOWrapper(sys.stdout.buffer, "utf-8", newline="")
    _WRITERS["json" if as_json else file_format](people, output)
    output.detach().flush()
    if enrolled := count_with_factors(organization_id):
        warn(f"Second factors are not exported. Accounts that will have to enrol again: {enrolled:,}.")


def _report_check(checked: CheckedFile) -> None:
    """Print the warnings and errors from checking the file, and end the command if any row has an error."""
    for warning in checked.warnings:
        warn(warning)
    for note, rows in checked.notes.items():
        more = f" and {len(rows) - 5:,} more" if rows[5:] else ""
        warn(f"{'Rows' if rows[1:] else 'Row'} {', '.join(map(str, rows[:5]))}{more}: {note}")
    for row, errors in checked.errors.items():
        for error in errors:
            click.echo(f"Row {row}: {error}", err=True)
    if checked.errors:
        raise click.ClickException(f"Nothing was imported. Rows to correct: {len(checked.errors):,}.")


def _report_plan(plan: ImportPlan, skipped: int, *, dry_run: bool) -> None:
    """Print who was skipped and why, and the counts of what the import did or would do."""
    for email in plan.unverified:
        warn(f"Skipped {email}: its address is unproven, so it may be a stranger's. See --allow-unverified.")
    for email in plan.deactivated:
        warn(f"Skipped {email}: the organization has deactivated them. An admin's invitation lets them back.")
    for email in plan.still_active:
        warn(f"{email} is already a member and stays active, though the file says otherwise.")
    if dry_run:
        click.echo("This is a dry run: nothing was changed.")
    new_accounts = plan.new_accounts
    for label, count in {
        "New accounts": len(new_accounts),
        "  with no password until a reset": sum(person.password_hash is None for person in new_accounts),
        "  unverified": sum(not person.email_verified for person in new_accounts),
        "  disabled": sum(person.disabled for person in new_accounts),
        "Existing accounts added": len(plan.existing),
        "Admins among these": sum(person.role == ADMIN for person in plan.joining),
        "Already members": plan.already_members,
        "Skipped": len(plan.unverified) + len(plan.deactivated) + skipped,
    }.items():
        if count or label not in ("  unverified", "  disabled"):
            click.echo(f"{label}: {count:,}")
    if plan.admin_by_default:
        click.echo(f"As the organization's first member, {plan.admin_by_default} is its admin.")


@contextmanager
def _progress_display() -> Iterator[ShowProgress]:
    """Yield a function that shows progress on standard error.

    On a terminal it redraws one line, which is erased at the end. Otherwise it prints a line for every 10,000
    rows checked.
    """
    is_terminal, width = sys.stderr.isatty(), 0

    def show(progress: Progress) -> None:
        nonlocal width
        if is_terminal and progress.rows >= PROGRESS_EVERY:
            line = f"{progress.stage}: {progress.fraction:.0%} ({progress.rows:,} rows)".ljust(width)
            width = len(line)
            click.echo(f"\r{line}", err=True, nl=False)
        elif progress.stage == CHECKING and progress.rows % 10_000 == 0:
            click.echo(f"Checked {progress.rows:,} rows...", err=True)

    try:
        yield show
    finally:
        if width:
            click.echo(f"\r{' ' * width}\r", err=True, nl=False)
