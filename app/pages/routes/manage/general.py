"""An organization's own settings."""

from flask import Response

from app.auth.contract import requires
from app.auth.guards import actor, organization_id
from app.auth.schemas.organizations import OrganizationName
from app.organizations.administration import update_organization
from app.organizations.permissions import Permission
from app.pages.blueprints import manage
from app.pages.forms import form
from app.pages.rendering import Redirect
from app.pages.settings_pages import manage_url, render_settings
from app.sessions.locks import require_organization


@manage.get("")
@requires(Permission.READ_ORGANIZATION)
def settings_page() -> Response:
    return render_settings("manage_settings", organization=require_organization(organization_id()))


@manage.post("/name")
@requires(Permission.MANAGE_ORGANIZATION)
@form(OrganizationName, shown_by=settings_page)
def rename(name: str) -> Response:
    update_organization(actor(), organization_id(), name=name)
    return Redirect(manage_url(notice="renamed"))
