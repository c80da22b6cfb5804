"""Routes for the tokens with which an organization's directory calls the SCIM routes."""

from typing import Any

from app.api_keys import scim_tokens
from app.api_keys.storage import NewKey
from app.auth.blueprint import auth
from app.auth.contract import body, query, refuses, requires, sensitive
from app.auth.guards import actor, organization_id
from app.auth.replies import data_reply, message_reply, page_reply
from app.auth.schemas.api_keys import CreatedScimToken, NewScimToken, ScimToken
from app.auth.schemas.base import PageQuery
from app.core.db.paging import Page, Paging
from app.core.errors import Code
from app.organizations.permissions import Permission


@auth.get("/organization/scim-tokens")
@requires(Permission.MANAGE_DIRECTORY)
@query(PageQuery)
@page_reply(ScimToken)
def list_scim_tokens(paging: Paging) -> Page:
    """List SCIM tokens.

    The list is newest first.
    """
    return scim_tokens.list_scim_tokens(organization_id(), paging)


@auth.post("/organization/scim-tokens")
@sensitive
@requires(Permission.MANAGE_DIRECTORY)
@body(NewScimToken)
@data_reply(CreatedScimToken, 201)
@refuses(Code.EMAIL_NOT_VERIFIED, Code.TOO_MANY_KEYS)
def create_scim_token(**fields: Any) -> NewKey:
    """Create a SCIM token.

    Give the token to the organization's directory. It keeps working if you leave the organization.
    """
    return scim_tokens.create_scim_token(actor(), organization_id(), **fields)


@auth.delete("/organization/scim-tokens/<id:token_id>")
@sensitive
@requires(Permission.MANAGE_DIRECTORY)
@message_reply("The token has been revoked.")
def revoke_scim_token(token_id: int) -> None:
    """Revoke a SCIM token.

    The directory's records and groups, and the organization's members, are not changed.
    """
    scim_tokens.revoke_scim_token(actor(), organization_id(), token_id)
