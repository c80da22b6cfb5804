"""`doorward orgs`: managing organizations, their members, their domains and their SSO connection."""

import click

from app.accounts.users import require_user
from app.api_keys.scoped_keys import keys_made_by
from app.cli.base import Group
from app.cli.inputs import (
    NAME,
    Normalised,
    confirm,
    email_argument,
    organization_argument,
    role_option,
    yes_option,
)
from app.cli.output import json_option, print_outcome, print_records, warn
from app.core.actor import OPERATOR
from app.core.errors import Code, Refusal
from app.core.validation.emails import normalise_domain
from app.models import KeyKind
from app.organizations import creation, members
from app.organizations.administration import delete_organization, update_organization
from app.organizations.listing import list_organizations
from app.organizations.roles import has_active_admin
from app.sessions.locks import require_organization
from app.sso.connections import delete_connection
from app.sso.domains import mark_domain_verified

orgs = Group("orgs", help="Manage organizations.")


@orgs.command("create")
@click.argument("name", type=NAME)
@json_option
def create(name: str, as_json: bool) -> None:
    """Make an organization with no members."""
    organization = creation.create_organization(OPERATOR, name)
    record = {"id": organization.id, "name": organization.name}
    print_outcome(f"Created organization {organization.id}: {name}", record, as_json=as_json)


@orgs.command("list")
@json_option
def list_(as_json: bool) -> None:
    """List the organizations."""
    print_records(list_organizations(), as_json=as_json)


@orgs.command("rename")
@organization_argument
@click.argument("name", type=NAME)
def rename(organization_id: int, name: str) -> None:
    """Give an organization another name."""
    update_organization(OPERATOR, organization_id, name=name)
    click.echo(f"Renamed organization {organization_id} to {name}.")


@orgs.command("delete")
@organization_argument
@yes_option
def delete(organization_id: int, yes: bool) -> None:
    """Delete an organization with its audit log. Its members keep their accounts."""
    name = require_organization(organization_id).name
    confirm(f"Delete {name} for good?", yes=yes)
    delete_organization(OPERATOR, organization_id, name)
    click.echo(f"Deleted organization {organization_id}: {name}")


@orgs.command("add-member")
@organization_argument
@email_argument
@role_option
@click.option("--allow-unverified", is_flag=True, help="Add the account even if its address is unverified.")
def add_member(organization_id: int, email: str, role: str | None, allow_unverified: bool) -> None:
    """Add an existing account to an organization."""
    require_organization(organization_id)
    try:
        membership = creation.create_membership(
            OPERATOR, organization_id, require_user(email).id, role, allow_unverified=allow_unverified
        )
    except Refusal as refusal:
        if refusal.code is not Code.EMAIL_NOT_VERIFIED:
            raise
        warn(f"Skipped {email}: its address is unproven, so it may be a stranger's. See --allow-unverified.")
        return
    click.echo(f"Added {email} to organization {organization_id} as {membership.role}.")
    warn_if_without_admin(organization_id)


@orgs.command("remove-member")
@organization_argument
@email_argument
def remove_member(organization_id: int, email: str) -> None:
    """Take an account out of an organization, at once."""
    user_id = require_user(email).id
    members.remove_member(OPERATOR, organization_id, user_id)
    click.echo(f"Removed {email} from organization {organization_id}.")
    warn_of_keys_made_by(organization_id, user_id)
    warn_if_without_admin(organization_id)


@orgs.command("verify-domain")
@organization_argument
@click.argument("domain", type=Normalised("domain", normalise_domain))
@click.option("--take-over", is_flag=True, help="Take the domain from an organization that has verified it.")
def verify_domain(organization_id: int, domain: str, take_over: bool) -> None:
    """Count an email domain as verified for an organization, with no DNS record."""
    mark_domain_verified(OPERATOR, organization_id, domain, take_over=take_over)
    click.echo(f"Organization {organization_id} holds {domain}.")


@orgs.command("disable-sso")
@organization_argument
def disable_sso(organization_id: int) -> None:
    """Remove an organization's SSO connection, so that its members can use passwords again."""
    delete_connection(OPERATOR, organization_id)
    click.echo(
        f"Removed the connection of organization {organization_id}. Members with no password can reset one."
    )


def warn_if_without_admin(organization_id: int) -> None:
    if not has_active_admin(organization_id):
        warn(f"Organization {organization_id} has no active admin.")


def warn_of_keys_made_by(organization_id: int | None, user_id: int) -> None:
    for key in keys_made_by(organization_id, user_id):
        noun = "SCIM token" if key.kind == KeyKind.SCIM else "API key"
        made = f"organization {key.organization_id}'s {noun} {key.id} ({key.name})"
        warn(f"They made {made}, which still works.")
