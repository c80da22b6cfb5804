"""The pages for the account's organizations: listing, creating and leaving. The sign-in's form switches."""

from contextlib import suppress
from typing import Any

from flask import Response

from app.accounts.users import has_other_membership, load_own_account
from app.auth.contract import needs_only_account, open_to_sso, query, sensitive
from app.auth.guards import actor, caller
from app.auth.schemas.base import Input, PageQuery
from app.auth.schemas.fields import Text
from app.auth.schemas.organizations import OrganizationName
from app.core.db.paging import Paging
from app.core.errors import Refusal
from app.core.validation.text import NAME_MAX_LENGTH
from app.organizations import own_memberships
from app.organizations.permissions import Permission, has_permission
from app.pages import urls
from app.pages.api_keys import keys_left_by
from app.pages.blueprints import pages
from app.pages.forms import form
from app.pages.rendering import Redirect
from app.pages.settings_pages import render_settings
from app.pages.steps import choices_of
from app.sessions.access import entry_refusal
from app.sessions.context import AuthContext
from app.sessions.locks import require_organization
from app.signin.registration import create_own_organization
from app.signin.switching import switch_organization
from app.users.managed_accounts import has_own_credential


class MembershipQuery(PageQuery):
    search = Text(NAME_MAX_LENGTH, str.strip, load_default=None)


@pages.get("/auth/account/organizations")
@needs_only_account
@open_to_sso
@query(MembershipQuery)
def organizations_page(paging: Paging, search: str | None) -> Response:
    user = caller().context
    return render_settings(
        "account_organizations",
        **describe_memberships(user, paging, search),
        current_id=None if entry_refusal(user) else user.organization_id,
        may_manage=lambda role: has_permission(role, Permission.MANAGE_ORGANIZATION),
        has_credential=has_own_credential(load_own_account(actor())),
    )


@pages.post("/auth/account/organizations")
@form(OrganizationName, shown_by=organizations_page)
def create_organization(name: str) -> Response:
    organization_id = create_own_organization(actor(), name)[0].id
    switch_organization(actor(), organization_id)
    return Redirect(urls.page_url(f"manage/{organization_id}"))


@pages.get("/auth/account/organizations/<id:organization_id>/leave")
@needs_only_account
def leave_page(organization_id: int) -> Response:
    user = caller().context
    # The keys are the organization's, so only a session that could open its list of them sees these.
    sees_keys = any(
        each.organization_id == organization_id and has_permission(each.role, Permission.MANAGE_API_KEYS)
        for each, obstacle in choices_of(user)
        if obstacle is None
    )
    keys_left = keys_left_by(user.user_id, organization_id) if sees_keys else []
    return render_settings("account_leave", keys_left=keys_left, **describe_leaving(organization_id))


@pages.post("/auth/account/organizations/<id:organization_id>/leave")
@needs_only_account
@sensitive
@form(Input, shown_by=leave_page)
def leave(organization_id: int) -> Response:
    user = caller().context
    own_memberships.leave_organization(actor(), organization_id)
    has_switched = organization_id == user.organization_id and _switch_to_another(user)
    notice = "left_and_switched" if has_switched else "left"
    return Redirect(urls.page_url("account/organizations", notice=notice))


def describe_memberships(user: AuthContext, paging: Paging, search: str | None) -> dict[str, Any]:
    """Return the variables of the list: a page of it, and what keeps the user out of each active one."""
    page = own_memberships.list_own_organizations(actor(), paging, search)
    obstacles = {each.organization_id: obstacle for each, obstacle in choices_of(user)}
    return {"page": page, "search": search, "obstacles": obstacles}


def describe_leaving(organization_id: int) -> dict[str, Any]:
    """Return the variables of the page that asks before leaving. Raises a 404 for anyone but a member."""
    membership = own_memberships.require_own_membership(actor(), organization_id)
    try:
        own_memberships.require_may_leave(actor(), membership)
        is_last_admin = False
    except Refusal:
        is_last_admin = True
    return {
        "organization": require_organization(organization_id),
        "is_last_admin": is_last_admin,
        "is_only_one": not has_other_membership(membership.user_id, organization_id),
    }


def _switch_to_another(user: AuthContext) -> bool:
    """Switch to an organization that the session can enter with no further step, if there is one."""
    if another := next((each for each, obstacle in choices_of(user) if obstacle is None), None):
        # It may have shut the session out just now. The user has left all the same, and the list leads on.
        with suppress(Refusal):
            switch_organization(actor(), another.organization_id)
            return True
    return False
