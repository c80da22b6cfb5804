"""Routes with which an admin sets up single sign-on: the connection, email domains and members' links."""

from typing import Any

from app import models
from app.auth.blueprint import auth
from app.auth.contract import body, declare, query, refuses, requires, sensitive
from app.auth.guards import actor, organization_id
from app.auth.replies import data_reply, message_reply, page_reply
from app.auth.schemas.base import PageQuery
from app.auth.schemas.sso import (
    METADATA_MAX_LENGTH,
    Connection,
    ConnectionChanges,
    Domain,
    DomainClaim,
    SsoTestReport,
    StartLink,
)
from app.core.db.paging import Page, Paging
from app.core.errors import Code
from app.organizations.permissions import Permission
from app.sso import connections, description, domains, testing


@auth.get("/organization/sso")
@requires(Permission.MANAGE_SSO)
@data_reply(Connection)
@refuses(Code.RATE_LIMITED)
def read_connection() -> dict[str, object]:
    """Get the single sign-on connection.

    The reply also has the values to enter at the provider. It never includes a secret.
    """
    return description.prepare_set_up(organization_id())


@auth.put("/organization/sso")
@sensitive
@requires(Permission.MANAGE_SSO)
# Twice the limit on the metadata, because escaping it for JSON makes it longer.
@declare(max_body_bytes=2 * METADATA_MAX_LENGTH)
@body(ConnectionChanges)
@data_reply(Connection)
@refuses(Code.SSO_SESSION_REQUIRED, Code.SECOND_FACTOR_REQUIRED, Code.RATE_LIMITED, Code.SSO_NOT_CONFIGURED)
def save_connection(**fields: Any) -> dict[str, object]:
    """Create or update the connection.

    A field that you leave out is not changed.
    """
    connections.save_connection(actor(), organization_id(), fields)
    return description.describe_connection(organization_id())


@auth.delete("/organization/sso")
@sensitive
@requires(Permission.MANAGE_SSO)
@message_reply("Single sign-on has been removed.")
@refuses(Code.SSO_NOT_CONFIGURED)
def delete_connection() -> None:
    """Delete the connection.

    Its linked identities are removed, its sessions end, and single sign-on is no longer enforced.
    """
    connections.delete_connection(actor(), organization_id())


@auth.post("/organization/sso/test")
@sensitive
@requires(Permission.MANAGE_SSO)
@data_reply(StartLink, 201)
@refuses(Code.SSO_NOT_CONFIGURED, Code.RATE_LIMITED)
def start_test() -> dict[str, str]:
    """Start a test sign-in.

    Open the reply's URL in a browser. The test signs nobody in, and ends with a report.
    """
    return {"url": testing.start_test(actor(), organization_id())}


@auth.get("/organization/sso/test")
@requires(Permission.MANAGE_SSO)
@data_reply(SsoTestReport)
@refuses(Code.NOT_FOUND)
def read_test_report() -> testing.Report:
    """Get the report of your latest test sign-in.

    The report shows what the provider sent, how Doorward read it, and the error if the test failed.
    """
    return testing.latest_report(actor(), organization_id())


@auth.delete("/organization/members/<id:user_id>/sso")
@sensitive
@requires(Permission.MANAGE_SSO)
@message_reply("The member has been unlinked.")
def unlink_member(user_id: int) -> None:
    """Unlink a member from the identity provider.

    Their single sign-on sessions end.
    """
    connections.unlink_member(actor(), organization_id(), user_id)


@auth.get("/organization/domains")
@requires(Permission.MANAGE_SSO)
@query(PageQuery)
@page_reply(Domain)
def list_domains(paging: Paging) -> Page:
    """List the organization's email domains."""
    return domains.list_domains(organization_id(), paging)


@auth.post("/organization/domains")
@sensitive
@requires(Permission.MANAGE_SSO)
@body(DomainClaim)
@data_reply(Domain, 201)
def claim_domain(domain: str) -> models.Domain:
    """Add an email domain.

    The reply has the DNS TXT record that you must publish to verify the domain.
    """
    return domains.claim_domain(actor(), organization_id(), domain)


@auth.post("/organization/domains/<id:domain_id>/verify")
@sensitive
@requires(Permission.MANAGE_SSO)
@data_reply(Domain)
@refuses(Code.DOMAIN_NOT_PROVEN, Code.DOMAIN_TAKEN)
def verify_domain(domain_id: int) -> models.Domain:
    """Verify an email domain.

    Doorward looks up the domain's DNS TXT record.
    """
    return domains.verify_domain(actor(), organization_id(), domain_id)


@auth.delete("/organization/domains/<id:domain_id>")
@sensitive
@requires(Permission.MANAGE_SSO)
@message_reply("The domain has been removed.")
def remove_domain(domain_id: int) -> None:
    """Remove an email domain.

    Members who are already linked to the provider can still sign in.
    """
    domains.remove_domain(actor(), organization_id(), domain_id)
