"""An organization's own settings, and the pages for leaving and deleting it."""

from flask import Response

from app.accounts.factors import factors_of
from app.auth.contract import requires, sensitive
from app.auth.guards import actor, caller, organization_id
from app.auth.schemas.base import Input
from app.auth.schemas.fields import Flag
from app.auth.schemas.organizations import OrganizationName
from app.core.errors import Code, Refusal
from app.organizations.administration import delete_organization, update_organization
from app.organizations.members import remove_member
from app.organizations.permissions import Permission, has_permission
from app.organizations.roles import is_last_admin
from app.pages.api_keys import keys_left_by
from app.pages.blueprints import manage
from app.pages.forms import form
from app.pages.rendering import Redirect
from app.pages.settings_pages import manage_url, render_settings, to_done_page
from app.sessions.locks import require_organization


class SecondFactorRule(Input):
    require_mfa = Flag(required=True)


@manage.get("")
@requires(Permission.READ_ORGANIZATION)
def settings_page() -> Response:
    return render_settings(
        "manage_settings",
        organization=require_organization(organization_id()),
        has_factor=factors_of(caller().context.user_id).enabled,
    )


@manage.post("/name")
@requires(Permission.MANAGE_ORGANIZATION)
@form(OrganizationName, shown_by=settings_page)
def rename(name: str) -> Response:
    update_organization(actor(), organization_id(), name=name)
    return Redirect(manage_url(notice="renamed"))


@manage.post("/second-factor")
@requires(Permission.MANAGE_ORGANIZATION)
@sensitive
@form(SecondFactorRule, shown_by=settings_page)
def set_second_factor_rule(require_mfa: bool) -> Response:
    try:
        update_organization(actor(), organization_id(), require_mfa=require_mfa)
    except Refusal as refusal:
        if refusal.code is Code.SECOND_FACTOR_REQUIRED:
            raise Refusal(refusal.code, "Sign in with a second factor before you require one.") from None
        raise
    return Redirect(manage_url(notice="factor_required" if require_mfa else "factor_optional"))


@manage.get("/leave")
@requires(Permission.LEAVE)
def leaving_page() -> Response:
    user = caller().context
    sees_keys = has_permission(user.role, Permission.MANAGE_API_KEYS)
    return render_settings(
        "manage_leave",
        is_last_admin=is_last_admin(organization_id(), user.user_id),
        keys_left=keys_left_by(user.user_id, organization_id()) if sees_keys else [],
    )


@manage.post("/leave")
@requires(Permission.LEAVE)
@sensitive
@form(Input, shown_by=leaving_page)
def leave() -> Response:
    remove_member(actor(), organization_id(), caller().context.user_id)
    return to_done_page("left_organization")


@manage.get("/delete")
@requires(Permission.MANAGE_ORGANIZATION)
def deletion_page() -> Response:
    return render_settings("manage_delete")


@manage.post("/delete")
@requires(Permission.MANAGE_ORGANIZATION)
@sensitive
@form(OrganizationName, shown_by=deletion_page)
def delete(name: str) -> Response:
    delete_organization(actor(), organization_id(), name)
    return to_done_page("organization_deleted")
