"""Routes for creating an organization, and for reading, changing and deleting the one in the token."""

from typing import Any

from app import models
from app.accounts.one_time_tokens import Purpose
from app.audit import list_events
from app.auth.blueprint import auth
from app.auth.contract import accepts_one_time_token, body, query, refuses, requires, sensitive
from app.auth.guards import actor, organization_id
from app.auth.replies import data_reply, maybe_signed_in, message_reply, page_reply, sign_in_reply
from app.auth.schemas.audit import AuditEvent, AuditFilter
from app.auth.schemas.organizations import (
    NewOrganizationReply,
    Organization,
    OrganizationChanges,
    OrganizationName,
)
from app.core.db.paging import Page
from app.core.errors import Code
from app.directory.backlog import work_off_backlog
from app.organizations import administration
from app.organizations.permissions import Permission
from app.sessions.locks import require_organization
from app.signin.registration import create_own_organization


@auth.post("/organizations")
@accepts_one_time_token(Purpose.SETUP)
@body(OrganizationName)
@sign_in_reply(NewOrganizationReply, 201)
@refuses(Code.REGISTRATION_DISABLED, Code.TOO_MANY_ORGANIZATIONS, Code.RATE_LIMITED)
@refuses(Code.MFA_ENROLLMENT_REQUIRED)
def create_organization(name: str) -> object:
    """Create another organization.

    You become its admin. If the bearer token is a `setup_token`, this also signs you in to it.
    """
    return maybe_signed_in(*create_own_organization(actor(), name))


@auth.get("/organization")
@requires(Permission.READ_ORGANIZATION)
@data_reply(Organization)
def read_organization() -> models.Organization:
    """Get the organization in your token."""
    return require_organization(organization_id())


@auth.put("/organization")
@sensitive
@requires(Permission.MANAGE_ORGANIZATION)
@body(OrganizationChanges)
@data_reply(Organization)
@refuses(Code.SECOND_FACTOR_REQUIRED)
def update_organization(**changes: Any) -> models.Organization:
    """Update the organization.

    A field that you leave out is not changed.
    """
    organization = administration.update_organization(actor(), organization_id(), **changes)
    if "role_map" in changes:
        work_off_backlog(actor(), organization.id)
    return organization


@auth.delete("/organization")
@sensitive
@requires(Permission.MANAGE_ORGANIZATION)
@body(OrganizationName)
@message_reply("The organization has been deleted.")
def delete_organization(name: str) -> None:
    """Delete the organization.

    Send its name to confirm. Its members keep their accounts.
    """
    administration.delete_organization(actor(), organization_id(), name)


@auth.get("/organization/audit-log")
@requires(Permission.READ_AUDIT_LOG)
@query(AuditFilter)
@page_reply(AuditEvent)
def read_audit_log(**filters: Any) -> Page:
    """Read the audit log.

    The log has the organization's security events, newest first.
    """
    return list_events(organization_id(), **filters)
