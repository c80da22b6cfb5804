"""Routes for leaving your organizations, exporting your data and deleting your account."""

from flask import after_this_request

from app.accounts.one_time_tokens import Purpose
from app.auth.blueprint import auth
from app.auth.contract import accepts_one_time_token, body, needs_only_account, query, refuses, sensitive
from app.auth.cookies import clear_refresh_cookie
from app.auth.guards import actor
from app.auth.replies import message_reply, page_reply, streamed_data_reply
from app.auth.schemas.account import CurrentPassword, PersonalData
from app.auth.schemas.base import PageQuery
from app.auth.schemas.profile import OwnMembership
from app.core.db.paging import Page, Paging
from app.core.errors import Code
from app.organizations import own_memberships
from app.users.erasure import delete_own_account
from app.users.personal_data import export_own_data


@auth.get("/me/organizations")
@needs_only_account
@accepts_one_time_token(Purpose.SETUP)
@query(PageQuery)
@page_reply(OwnMembership)
def list_own_organizations(paging: Paging) -> Page:
    """List your organizations.

    The list includes organizations that this session cannot enter.
    """
    return own_memberships.list_own_organizations(actor(), paging)


@auth.delete("/me/organizations/<id:organization_id>")
@sensitive
@needs_only_account
@accepts_one_time_token(Purpose.SETUP)
@message_reply("You have left the organization.")
@refuses(Code.LAST_ADMIN, Code.NOT_FOUND)
def leave_organization(organization_id: int) -> None:
    """Leave an organization.

    This works even if your session cannot enter the organization.
    """
    own_memberships.leave_organization(actor(), organization_id)


@auth.get("/me/export")
@sensitive
@accepts_one_time_token(Purpose.SETUP)
@streamed_data_reply(PersonalData)
@refuses(Code.RATE_LIMITED)
def export_account() -> dict[str, object]:
    """Export your personal data."""
    return export_own_data(actor())


@auth.delete("/me")
@sensitive
@accepts_one_time_token(Purpose.SETUP)
@body(CurrentPassword)
@message_reply("Your account has been deleted.")
@refuses(Code.LAST_ADMIN, Code.SECOND_FACTOR_REQUIRED, Code.RATE_LIMITED, Code.NOT_FOUND)
def delete_account(current_password: str) -> None:
    """Delete your account.

    Any organization in which you are the only active member is deleted too.
    """
    delete_own_account(actor(), current_password)
    after_this_request(clear_refresh_cookie)
