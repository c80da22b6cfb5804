"""Choosing an identity provider, following its guide, and saving the connection's settings and options."""

from typing import Any

from flask import Response, request

from app.auth.contract import declare, requires, sensitive
from app.auth.guards import actor, organization_id
from app.auth.schemas.sso import METADATA_MAX_LENGTH
from app.core.settings import settings
from app.organizations.permissions import Permission
from app.pages.blueprints import manage
from app.pages.form_owner import OWNER_FIELD
from app.pages.forms import BackToForm, form
from app.pages.rendering import Redirect
from app.pages.routes.manage.sso_forms import OidcForm, OptionsForm, SamlForm
from app.pages.routes.manage.sso_pages import chosen_setup, render_sso, sso_url
from app.pages.routes.manage.sso_words import errors_in_page_words
from app.sso.configuration import OIDC, SAML
from app.sso.connections import WouldReplaceConnection, save_connection
from app.sso.description import describe_connection, prepare_set_up
from app.sso.guides import fill_setup, load_guides

# A form's encoding makes three bytes of most punctuation, and six of a line break.
SAML_FORM_MAX_BYTES = 4 * METADATA_MAX_LENGTH
# Each way to give a SAML provider's details, and the field by which a guide recommends it.
_SAML_SOURCES = {"url": "metadata_url", "xml": "metadata_xml", "manual": "entity_id"}


@manage.get("/sso/providers")
@requires(Permission.MANAGE_SSO)
def providers_page() -> Response:
    return render_sso("manage_sso_providers", guides=load_guides())


@manage.get("/sso/guide")
@requires(Permission.MANAGE_SSO)
def guide_page() -> Response:
    protocol = request.args.get("protocol")
    if protocol not in (OIDC, SAML):
        return Redirect(sso_url("providers"))
    # Only SAML needs our key, which takes a while to make.
    connection = (prepare_set_up if protocol == SAML else describe_connection)(organization_id())
    setup = chosen_setup(protocol)
    filled = setup and fill_setup(setup, connection)
    return render_sso("manage_sso_guide", protocol=protocol, connection=connection, setup=filled)


@manage.get("/sso/oidc")
@requires(Permission.MANAGE_SSO)
def oidc_page() -> Response:
    return render_sso("manage_sso_oidc", **_provider_form(OIDC))


@manage.post("/sso/oidc")
@requires(Permission.MANAGE_SSO)
@sensitive
@form(OidcForm, shown_by=oidc_page)
def save_oidc(**fields: Any) -> Response:
    return _save(sso_url("test", notice="saved"), protocol=OIDC, **fields)


@manage.get("/sso/saml")
@requires(Permission.MANAGE_SSO)
def saml_page() -> Response:
    context = _provider_form(SAML)
    return render_sso("manage_sso_saml", source=_saml_source(context["saved"], context["advice"]), **context)


@manage.post("/sso/saml")
@requires(Permission.MANAGE_SSO)
@sensitive
@declare(max_body_bytes=SAML_FORM_MAX_BYTES)
@form(SamlForm, shown_by=saml_page)
def save_saml(**fields: Any) -> Response:
    return _save(sso_url("test", notice="saved"), protocol=SAML, **fields)


@manage.get("/sso/options")
@requires(Permission.MANAGE_SSO)
def options_page() -> Response:
    connection = describe_connection(organization_id())
    if "protocol" not in connection:
        return Redirect(sso_url())
    return render_sso("manage_sso_options", connection=connection, roles=settings().roles)


@manage.post("/sso/options")
@requires(Permission.MANAGE_SSO)
@sensitive
@form(OptionsForm, shown_by=options_page)
def save_options(**fields: Any) -> Response:
    return _save(sso_url(notice="options_saved"), **fields)


def _save(next_url: str, may_replace: bool, wants_form: bool, **fields: Any) -> Response:
    """Save the fields. If that would replace the connection, ask first, with a form that sends them again."""
    if wants_form:
        raise BackToForm
    try:
        with errors_in_page_words():
            save_connection(actor(), organization_id(), fields, may_replace=may_replace)
    except WouldReplaceConnection:
        sent = {name: text for name, text in request.form.items() if name not in ("may_replace", OWNER_FIELD)}
        return render_sso("manage_sso_replace", sent=sent, connection=describe_connection(organization_id()))
    return Redirect(next_url)


def _provider_form(protocol: str) -> dict[str, Any]:
    """Return the saved settings, unless they are the other protocol's, and the guide's advice by field."""
    connection, setup = describe_connection(organization_id()), chosen_setup(protocol)
    return {
        "connection": connection,
        "saved": connection if connection.get("protocol") == protocol else {},
        "advice": {setting.field: setting for setting in setup.save} if setup else {},
    }


def _saml_source(saved: dict[str, Any], advice: dict[str, Any]) -> str:
    """Return the way that the URL asks for, or else the guide's, or else the one that shows what is saved."""
    if (asked := request.args.get("source", "")) in _SAML_SOURCES:
        return asked
    usual = "manual" if saved and not saved["metadata_url"] else "url"
    return next((source for source, field in _SAML_SOURCES.items() if field in advice), usual)
