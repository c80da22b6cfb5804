"""The list of an organization's members, and the pages on which an admin changes one."""

from flask import Response

from app.auth.contract import query, requires, sensitive
from app.auth.guards import actor, caller, organization_id
from app.auth.schemas.base import Input
from app.auth.schemas.fields import Flag, role
from app.auth.schemas.organizations import MemberSearch
from app.core.db.paging import Paging
from app.core.settings import settings
from app.directory.status import member_status
from app.models import ADMIN
from app.organizations import members
from app.organizations.permissions import Permission
from app.organizations.roles import is_last_admin
from app.pages.api_keys import keys_left_by
from app.pages.blueprints import manage
from app.pages.forms import form
from app.pages.guard import current_session
from app.pages.rendering import Redirect
from app.pages.settings_pages import manage_url, render_settings, to_done_page
from app.sessions.access import entry_refusal
from app.sessions.locks import require_organization
from app.sso.connections import find_connection, unlink_member

MEMBER = "/members/<id:user_id>"
# Counting every match of a broad search would take most of the page's time in a large organization.
MATCHES_COUNTED_AHEAD = 1000


class RoleChoice(Input):
    role = role(required=True)


class SsoExemption(Input):
    sso_exempt = Flag(required=True)


@manage.get("/members")
@requires(Permission.READ_MEMBERS)
@query(MemberSearch)
def members_page(paging: Paging, q: str | None = None) -> Response:
    page = members.list_members(organization_id(), paging, q, count_ahead=MATCHES_COUNTED_AHEAD)
    has_more = q and page.total == paging.page * paging.per_page + MATCHES_COUNTED_AHEAD
    return render_settings(
        "manage_members", page=page, search=q or "", more_than=MATCHES_COUNTED_AHEAD if has_more else None
    )


@manage.get(MEMBER)
@requires(Permission.MANAGE_MEMBERS)
def member_page(user_id: int) -> Response:
    return _render_member(
        "manage_member",
        user_id,
        roles=settings().roles,
        has_sso=find_connection(organization_id()) is not None,
        has_role_map=bool(require_organization(organization_id()).role_map),
    )


@manage.post(f"{MEMBER}/role")
@requires(Permission.MANAGE_MEMBERS)
@sensitive
@form(RoleChoice, shown_by=member_page)
def change_role(user_id: int, role: str) -> Response:
    members.change_member(actor(), organization_id(), user_id, role=role)
    if _is_own(user_id) and role != ADMIN:
        return Redirect(manage_url("members", notice="stepped_down"))
    return _back_to(user_id, "role_saved")


@manage.post(f"{MEMBER}/sso-exemption")
@requires(Permission.MANAGE_MEMBERS)
@sensitive
@form(SsoExemption, shown_by=member_page)
def change_sso_exemption(user_id: int, sso_exempt: bool) -> Response:
    members.change_member(actor(), organization_id(), user_id, sso_exempt=sso_exempt)
    return _back_to(user_id, "exempted" if sso_exempt else "not_exempted")


@manage.post(f"{MEMBER}/reactivate")
@requires(Permission.MANAGE_MEMBERS)
@sensitive
@form(Input, shown_by=member_page)
def reactivate(user_id: int) -> Response:
    members.change_member(actor(), organization_id(), user_id, active=True)
    return _back_to(user_id, "reactivated")


@manage.get(f"{MEMBER}/deactivate")
@requires(Permission.MANAGE_MEMBERS)
def deactivation_page(user_id: int) -> Response:
    return _render_end_of_access(user_id, "deactivate")


@manage.post(f"{MEMBER}/deactivate")
@requires(Permission.MANAGE_MEMBERS)
@sensitive
@form(Input, shown_by=deactivation_page)
def deactivate(user_id: int) -> Response:
    members.change_member(actor(), organization_id(), user_id, active=False)
    return to_done_page("deactivated_self") if _is_own(user_id) else _back_to(user_id, "deactivated")


@manage.get(f"{MEMBER}/sign-out")
@requires(Permission.MANAGE_MEMBERS)
def member_sign_out_page(user_id: int) -> Response:
    return _render_member("manage_member_confirm", user_id, action="sign-out")


@manage.post(f"{MEMBER}/sign-out")
@requires(Permission.MANAGE_MEMBERS)
@sensitive
@form(Input, shown_by=member_sign_out_page)
def sign_member_out(user_id: int) -> Response:
    members.sign_member_out(actor(), organization_id(), user_id)
    return _back_to(user_id, "signed_out")


@manage.get(f"{MEMBER}/unlink")
@requires(Permission.MANAGE_SSO)
def unlinking_page(user_id: int) -> Response:
    return _render_member("manage_member_confirm", user_id, action="unlink")


@manage.post(f"{MEMBER}/unlink")
@requires(Permission.MANAGE_SSO)
@sensitive
@form(Input, shown_by=unlinking_page)
def unlink(user_id: int) -> Response:
    unlink_member(actor(), organization_id(), user_id)
    return _back_to(user_id, "unlinked")


@manage.get(f"{MEMBER}/remove")
@requires(Permission.MANAGE_MEMBERS)
def removal_page(user_id: int) -> Response:
    return _render_end_of_access(user_id, "remove")


@manage.post(f"{MEMBER}/remove")
@requires(Permission.MANAGE_MEMBERS)
@sensitive
@form(Input, shown_by=removal_page)
def remove(user_id: int) -> Response:
    members.remove_member(actor(), organization_id(), user_id)
    if _is_own(user_id):
        return to_done_page("left_organization")
    return Redirect(manage_url("members", notice="removed"))


def _render_member(template: str, user_id: int, **context: object) -> Response:
    return render_settings(
        template,
        member=members.read_member(organization_id(), user_id),
        directory=member_status(organization_id(), user_id),
        is_own=_is_own(user_id),
        # Whoever opens the page is an admin, so nobody else can be the last one.
        is_last_admin=_is_own(user_id) and is_last_admin(organization_id(), user_id),
        **context,
    )


def _render_end_of_access(user_id: int, action: str) -> Response:
    keys_left = keys_left_by(user_id, organization_id())
    return _render_member("manage_member_confirm", user_id, action=action, keys_left=keys_left)


def _is_own(user_id: int) -> bool:
    return user_id == caller().context.user_id


def _back_to(user_id: int, notice: str) -> Response:
    """Return to the member's page, unless the admin's change to themselves has closed it to them."""
    if _is_own(user_id):
        context = current_session(organization_id())
        if context is None or entry_refusal(context):
            return to_done_page("signed_out_of_organization")
    return Redirect(manage_url(f"members/{user_id}", notice=notice))
