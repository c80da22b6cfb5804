"""The pages for a member's personal API keys, in the session's current organization."""

from typing import Any

from flask import Response

from app.api_keys import scoped_keys
from app.auth.contract import query, requires, sensitive
from app.auth.guards import actor, caller, organization_id
from app.auth.schemas.base import Input, PageQuery
from app.auth.schemas.fields import Number
from app.core.db.paging import Paging
from app.core.errors import Code, Refusal
from app.organizations.permissions import Permission
from app.pages.api_keys import KeyForm, KeyPages
from app.pages.blueprints import pages
from app.pages.forms import form


class PersonalKeyForm(KeyForm):
    # The organization that the form named. Another tab may have switched the session since.
    shown_for = Number(data_key="organization_id", load_default=None)


@pages.get("/auth/account/api-keys")
@requires(Permission.OWN_API_KEYS)
@query(PageQuery)
def own_keys_page(paging: Paging) -> Response:
    page = scoped_keys.list_keys(organization_id(), paging, user_id=caller().context.user_id)
    return _own_pages().render("api_keys", page=page)


@pages.get("/auth/account/api-keys/new")
@requires(Permission.OWN_API_KEYS)
def new_own_key_page() -> Response:
    return _own_pages().render_form()


@pages.post("/auth/account/api-keys/new")
@requires(Permission.OWN_API_KEYS)
@sensitive
@form(PersonalKeyForm, shown_by=new_own_key_page)
def create_own_key(shown_for: int | None, **fields: Any) -> Response:
    if shown_for not in (None, organization_id()):
        raise Refusal(
            Code.VALIDATION_FAILED,
            "No key was made, because you have switched organizations. Check that you want it in this one.",
        )
    return _own_pages().to_secret(scoped_keys.create_personal_key(actor(), organization_id(), **fields))


@pages.get("/auth/account/api-keys/created")
@requires(Permission.OWN_API_KEYS)
def created_own_key_page() -> Response:
    return _own_pages().render_secret()


@pages.get("/auth/account/api-keys/<id:key_id>/revoke")
@requires(Permission.OWN_API_KEYS)
def own_key_revocation_page(key_id: int) -> Response:
    return _own_pages().render_revocation(key_id)


@pages.post("/auth/account/api-keys/<id:key_id>/revoke")
@requires(Permission.OWN_API_KEYS)
@sensitive
@form(Input, shown_by=own_key_revocation_page)
def revoke_own_key(key_id: int) -> Response:
    scoped_keys.revoke_own_key(actor(), organization_id(), key_id)
    return _own_pages().to_list("revoked")


def _own_pages() -> KeyPages:
    return KeyPages(caller().context.user_id)
