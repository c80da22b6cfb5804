"""Routes for finding, creating, changing and deleting organizations."""

from typing import Any

from app.auth.contract import body, query, refuses
from app.auth.guards import actor
from app.auth.replies import data_reply, message_reply, page_reply
from app.core.db.paging import Page
from app.core.errors import Code
from app.management.blueprint import management
from app.management.schemas import (
    AdminOrganization,
    AdminOrganizationChanges,
    NewOrganization,
    OrganizationSearch,
)
from app.models import Organization
from app.organizations.administration import delete_organization, update_organization
from app.organizations.creation import create_organization
from app.organizations.listing import find_organizations
from app.sessions.locks import require_organization


@management.get("/organizations")
@query(OrganizationSearch)
@page_reply(AdminOrganization)
def admin_list_organizations(**filters: Any) -> Page:
    """List or search organizations.

    The list has the organizations that match all the filters, ordered by id.
    """
    return find_organizations(**filters)


@management.post("/organizations")
@body(NewOrganization)
@data_reply(AdminOrganization, 201)
@refuses(Code.EXTERNAL_ID_TAKEN)
def admin_create_organization(**fields: Any) -> Organization:
    """Create an organization.

    The new organization has no members.
    """
    return create_organization(actor(), **fields)


@management.get("/organizations/<id:organization_id>")
@data_reply(AdminOrganization)
def admin_read_organization(organization_id: int) -> Organization:
    """Get an organization."""
    return require_organization(organization_id)


@management.put("/organizations/<id:organization_id>")
@body(AdminOrganizationChanges)
@data_reply(AdminOrganization)
@refuses(Code.EXTERNAL_ID_TAKEN)
def admin_update_organization(organization_id: int, name: str | None = None, **changes: Any) -> Organization:
    """Update an organization.

    A field that you leave out is not changed.
    """
    return update_organization(actor(), organization_id, name=name, application_fields=changes)


@management.delete("/organizations/<id:organization_id>")
@message_reply("The organization has been deleted.")
def admin_delete_organization(organization_id: int) -> None:
    """Delete an organization.

    Its audit log and its keys are deleted too. Its members keep their accounts.
    """
    delete_organization(actor(), organization_id, None)
