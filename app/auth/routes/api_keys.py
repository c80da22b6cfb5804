"""Routes for an organization's API keys, and for a member's personal ones."""

from typing import Any

from app.api_keys import scoped_keys
from app.api_keys.storage import NewKey
from app.auth.blueprint import auth
from app.auth.contract import body, query, refuses, requires, sensitive
from app.auth.guards import actor, caller, organization_id
from app.auth.replies import data_reply, message_reply, page_reply
from app.auth.schemas.api_keys import ApiKey, ApiKeyFilter, CreatedApiKey, NewApiKey
from app.auth.schemas.base import PageQuery
from app.core.db.paging import Page, Paging
from app.core.errors import Code
from app.organizations.permissions import Permission


@auth.get("/organization/api-keys")
@requires(Permission.MANAGE_API_KEYS)
@query(ApiKeyFilter)
@page_reply(ApiKey)
def list_organization_keys(paging: Paging, kind: str | None = None) -> Page:
    """List the organization's API keys.

    The list is newest first, and includes members' personal keys.
    """
    return scoped_keys.list_keys(organization_id(), paging, kind=kind)


@auth.post("/organization/api-keys")
@sensitive
@requires(Permission.MANAGE_API_KEYS)
@body(NewApiKey)
@data_reply(CreatedApiKey, 201)
@refuses(Code.EMAIL_NOT_VERIFIED, Code.TOO_MANY_KEYS)
def create_organization_key(**fields: Any) -> NewKey:
    """Create an API key for the organization.

    The key keeps working if you leave. Its scopes must be listed in the `API_KEY_SCOPES` setting.
    """
    return scoped_keys.create_organization_key(actor(), organization_id(), **fields)


@auth.delete("/organization/api-keys/<id:key_id>")
@sensitive
@requires(Permission.MANAGE_API_KEYS)
@message_reply("The key has been revoked.")
def revoke_organization_key(key_id: int) -> None:
    """Revoke any API key in the organization.

    The key may be the organization's own, or a member's personal key.
    """
    scoped_keys.revoke_key(actor(), organization_id(), key_id)


@auth.get("/api-keys")
@requires(Permission.OWN_API_KEYS)
@query(PageQuery)
@page_reply(ApiKey)
def list_personal_keys(paging: Paging) -> Page:
    """List your personal API keys.

    The list is newest first, and covers the organization in your token.
    """
    return scoped_keys.list_keys(organization_id(), paging, user_id=caller().context.user_id)


@auth.post("/api-keys")
@sensitive
@requires(Permission.OWN_API_KEYS)
@body(NewApiKey)
@data_reply(CreatedApiKey, 201)
@refuses(Code.EMAIL_NOT_VERIFIED, Code.TOO_MANY_KEYS)
def create_personal_key(**fields: Any) -> NewKey:
    """Create a personal API key.

    The key acts as you in the organization in your token, with the role that you have when it is used. Its
    scopes must be listed in the `API_KEY_SCOPES` setting.
    """
    return scoped_keys.create_personal_key(actor(), organization_id(), **fields)


@auth.delete("/api-keys/<id:key_id>")
@sensitive
@requires(Permission.OWN_API_KEYS)
@message_reply("The key has been revoked.")
def revoke_personal_key(key_id: int) -> None:
    """Revoke one of your personal keys."""
    scoped_keys.revoke_own_key(actor(), organization_id(), key_id)
