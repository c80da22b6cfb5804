"""`doorward users`: managing accounts. Its `import` and `export` commands are in `transfer.py`."""

from typing import Any

import click

from app.accounts.factors import factors_of
from app.accounts.own_sessions import sign_out_everywhere
from app.accounts.passwords import change
from app.accounts.users import require_user
from app.cli.base import Group
from app.cli.inputs import (
    ID,
    LAST_NAME,
    NAME,
    confirm,
    email_argument,
    password_option,
    read_password,
    role_option,
    yes_option,
)
from app.cli.orgs import warn_if_without_admin, warn_of_keys_made_by
from app.cli.output import json_option, print_outcome, print_record, print_records, warn
from app.core.actor import OPERATOR
from app.mfa.factors import reset_factors
from app.organizations.members import read_member
from app.organizations.roles import organizations_with_sole_admin
from app.users.creation import create_user
from app.users.erasure import delete_account
from app.users.listing import describe_user, list_users
from app.users.updating import update_user

users = Group("users", help="Manage accounts.")


@users.command("create")
@email_argument
@click.option("--first-name", type=NAME, required=True)
@click.option("--last-name", type=LAST_NAME, default="", help="Leave it out for a person who has one name.")
@click.option("--org", "organization_id", type=ID, required=True, metavar="ORG_ID")
@role_option
@password_option
@click.option("--invite", is_flag=True, help="Mail a link for choosing the password.")
@json_option
def create(
    organization_id: int, role: str | None, password_stdin: bool, invite: bool, as_json: bool, **person: Any
) -> None:
    """Make an account in an organization. Its address counts as verified."""
    if invite and password_stdin:
        raise click.UsageError("Give --invite or --password-stdin, not both.")
    password = None if invite else read_password(from_stdin=password_stdin)
    place: dict[str, Any] = {"organization_id": organization_id, "role": role}
    user = create_user(OPERATOR, email_verified=True, password=password, invite=invite, **person, **place)
    role = read_member(organization_id, user.id).role
    record = {"id": user.id, **person, "email": user.email, **place, "role": role}
    sentence = f"Created user {user.id}: {user.email}, {role} in organization {organization_id}."
    print_outcome(sentence, record, as_json=as_json)
    warn_if_without_admin(organization_id)


@users.command("list")
@click.option("--org", "organization_id", type=ID, metavar="ORG_ID", help="Only this organization's members.")
@json_option
def list_(organization_id: int | None, as_json: bool) -> None:
    """List the accounts."""
    print_records(list_users(organization_id), as_json=as_json)


@users.command("show")
@email_argument
@json_option
def show(email: str, as_json: bool) -> None:
    """Show one account."""
    print_record(
        {**describe_user(email), "second_factors": factors_of(require_user(email).id).methods},
        as_json=as_json,
    )


@users.command("sign-out")
@email_argument
def sign_out(email: str) -> None:
    """End all of an account's sessions and personal keys."""
    sign_out_everywhere(OPERATOR, require_user(email).id)
    click.echo(f"Ended the sessions of {email}.")


@users.command("set-password")
@email_argument
@password_option
def set_password(email: str, password_stdin: bool) -> None:
    """Give an account a new password, and end its sessions."""
    require_user(email)
    change.set_password(OPERATOR, email, read_password(from_stdin=password_stdin))
    click.echo(f"Set the password of {email} and ended its sessions.")


@users.command("reset-mfa")
@email_argument
def reset_mfa(email: str) -> None:
    """Remove all of an account's second factors, and end its sessions."""
    reset_factors(OPERATOR, require_user(email).id)
    click.echo(f"Removed the second factors of {email} and ended its sessions.")


@users.command("disable")
@email_argument
def disable(email: str) -> None:
    """Disable an account everywhere, and end its sessions."""
    user = require_user(email)
    _warn_if_last_admin(user.id)
    update_user(OPERATOR, user.id, {"disabled": True})
    click.echo(f"Disabled {email}.")


@users.command("enable")
@email_argument
def enable(email: str) -> None:
    """Let a disabled account sign in again."""
    update_user(OPERATOR, require_user(email).id, {"disabled": False})
    click.echo(f"Enabled {email}.")


@users.command("delete")
@email_argument
@yes_option
def delete(email: str, yes: bool) -> None:
    """Delete an account and its personal data. Its organizations stay."""
    user = require_user(email)
    _warn_if_last_admin(user.id)
    warn_of_keys_made_by(None, user.id)
    # The question names the account as it is stored, since two spellings can be two accounts.
    confirm(f"Delete {user.email} for good?", yes=yes)
    delete_account(OPERATOR, user.id)
    click.echo(f"Deleted {user.email}.")


def _warn_if_last_admin(user_id: int) -> None:
    for organization_id in organizations_with_sole_admin(user_id):
        warn(f"This leaves organization {organization_id} with no active admin.")
