"""The pages on which an admin makes the organization's API keys, and revokes those or a member's."""

from typing import Any

from flask import Response

from app.api_keys import scoped_keys
from app.auth.contract import query, requires, sensitive
from app.auth.guards import actor, organization_id
from app.auth.schemas.api_keys import ApiKeyFilter
from app.auth.schemas.base import Input
from app.core.db.paging import Paging
from app.organizations.permissions import Permission
from app.pages.api_keys import KeyForm, KeyPages
from app.pages.blueprints import manage
from app.pages.forms import form


@manage.get("/api-keys")
@requires(Permission.MANAGE_API_KEYS)
@query(ApiKeyFilter)
def keys_page(paging: Paging, kind: str | None = None) -> Response:
    page = scoped_keys.list_keys(organization_id(), paging, kind=kind)
    return KeyPages().render("api_keys", page=page, kind=kind)


@manage.get("/api-keys/new")
@requires(Permission.MANAGE_API_KEYS)
def new_key_page() -> Response:
    return KeyPages().render_form()


@manage.post("/api-keys/new")
@requires(Permission.MANAGE_API_KEYS)
@sensitive
@form(KeyForm, shown_by=new_key_page)
def create_key(**fields: Any) -> Response:
    return KeyPages().to_secret(scoped_keys.create_organization_key(actor(), organization_id(), **fields))


@manage.get("/api-keys/created")
@requires(Permission.MANAGE_API_KEYS)
def created_key_page() -> Response:
    return KeyPages().render_secret()


@manage.get("/api-keys/<id:key_id>/revoke")
@requires(Permission.MANAGE_API_KEYS)
def key_revocation_page(key_id: int) -> Response:
    return KeyPages().render_revocation(key_id)


@manage.post("/api-keys/<id:key_id>/revoke")
@requires(Permission.MANAGE_API_KEYS)
@sensitive
@form(Input, shown_by=key_revocation_page)
def revoke_key(key_id: int) -> Response:
    scoped_keys.revoke_key(actor(), organization_id(), key_id)
    return KeyPages().to_list("revoked")
