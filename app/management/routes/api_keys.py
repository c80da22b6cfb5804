"""Routes for seeing and revoking an organization's keys and SCIM tokens, as after a leak."""

from app.api_keys import scim_tokens, scoped_keys
from app.auth.contract import query
from app.auth.guards import actor
from app.auth.replies import message_reply, page_reply
from app.auth.schemas.api_keys import ApiKey, ApiKeyFilter, ScimToken
from app.auth.schemas.base import PageQuery
from app.core.db.paging import Page, Paging
from app.management.blueprint import management
from app.sessions.locks import require_organization


@management.get("/organizations/<id:organization_id>/api-keys")
@query(ApiKeyFilter)
@page_reply(ApiKey)
def admin_list_api_keys(organization_id: int, paging: Paging, kind: str | None = None) -> Page:
    """List an organization's API keys.

    The list is newest first, and includes members' personal keys.
    """
    return scoped_keys.list_keys(require_organization(organization_id).id, paging, kind=kind)


@management.delete("/organizations/<id:organization_id>/api-keys/<id:key_id>")
@message_reply("The key has been revoked.")
def admin_revoke_api_key(organization_id: int, key_id: int) -> None:
    """Revoke an API key.

    The key may be the organization's own, or a member's personal key.
    """
    scoped_keys.revoke_key(actor(), organization_id, key_id)


@management.get("/organizations/<id:organization_id>/scim-tokens")
@query(PageQuery)
@page_reply(ScimToken)
def admin_list_scim_tokens(organization_id: int, paging: Paging) -> Page:
    """List an organization's SCIM tokens.

    The list is newest first.
    """
    return scim_tokens.list_scim_tokens(require_organization(organization_id).id, paging)


@management.delete("/organizations/<id:organization_id>/scim-tokens/<id:token_id>")
@message_reply("The token has been revoked.")
def admin_revoke_scim_token(organization_id: int, token_id: int) -> None:
    """Revoke a SCIM token."""
    scim_tokens.revoke_scim_token(actor(), organization_id, token_id)
