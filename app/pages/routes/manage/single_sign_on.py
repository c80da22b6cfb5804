"""The overview of an organization's single sign-on, and testing, enforcing and removing its connection."""

from typing import Any

from flask import Response, g

from app.auth.contract import requires, sensitive
from app.auth.guards import actor, organization_id
from app.auth.schemas.base import Input
from app.core.errors import Refusal
from app.models import ADMIN
from app.organizations.permissions import Permission
from app.pages import sso_responses
from app.pages.blueprints import manage
from app.pages.forms import form
from app.pages.guard import current_session
from app.pages.rendering import Redirect
from app.pages.routes.manage.domains import all_domains
from app.pages.routes.manage.sso_pages import chosen_setup, render_sso, sso_url
from app.pages.routes.manage.sso_words import in_page_words
from app.pages.settings_pages import manage_url
from app.sessions.access import entry_refusal
from app.sessions.locks import require_organization
from app.sso import testing
from app.sso.connections import delete_connection, find_connection, may_enforce, save_connection
from app.sso.description import describe_connection
from app.sso.own_tests import find_valid_test
from app.sso.provider import SsoFailure
from app.sso.status import has_exempt_admin


@manage.get("/sso")
@requires(Permission.MANAGE_SSO)
def sso_page() -> Response:
    return render_sso(
        "manage_sso",
        organization=require_organization(organization_id()),
        domains=all_domains(),
        **_progress(),
    )


@manage.get("/sso/test")
@requires(Permission.MANAGE_SSO)
def test_page() -> Response:
    if not (progress := _progress()).get("protocol"):
        return Redirect(sso_url())
    return render_sso(
        "manage_sso_test",
        setup=chosen_setup(progress["protocol"]),
        has_verified_domain=any(domain.is_verified for domain in all_domains()),
        **progress,
    )


@manage.post("/sso/test")
@requires(Permission.MANAGE_SSO)
@sensitive
@form(Input, shown_by=test_page)
def begin_test() -> Response:
    try:
        redirect = testing.begin_test(actor(), organization_id(), sso_url("test"))
    except SsoFailure as failure:
        raise Refusal(failure.code, in_page_words(failure.reason)) from None
    response = sso_responses.redirect_to_provider(redirect, by_page=True)
    return sso_responses.expect_no_restart(response, redirect)


@manage.get("/sso/enforcement")
@requires(Permission.MANAGE_SSO)
def enforcement_page() -> Response:
    if not (progress := _progress()).get("protocol"):
        return Redirect(sso_url())
    is_anyone_exempt = has_exempt_admin(organization_id())
    return render_sso("manage_sso_enforcement", has_exempt_admin=is_anyone_exempt, **progress)


@manage.post("/sso/enforce")
@requires(Permission.MANAGE_SSO)
@sensitive
@form(Input, shown_by=enforcement_page)
def enforce() -> Response:
    save_connection(actor(), organization_id(), {"mode": "enforced"})
    g.return_to = sso_url(notice="enforced")
    context = current_session(organization_id())
    if context is None or entry_refusal(context) is None:
        return Redirect(g.return_to)
    # This session has just shut itself out. If the sign-in demotes the admin, these pages will be closed too.
    if (own_test := _progress().get("own_test")) and own_test.test.role != ADMIN:
        g.return_to = manage_url()
    return sso_responses.leave_for_provider(organization_id=organization_id(), started_by=actor())


@manage.post("/sso/stop-enforcing")
@requires(Permission.MANAGE_SSO)
@sensitive
@form(Input, shown_by=enforcement_page)
def stop_enforcing() -> Response:
    save_connection(actor(), organization_id(), {"mode": "optional"})
    return Redirect(sso_url(notice="optional"))


@manage.get("/sso/remove")
@requires(Permission.MANAGE_SSO)
def sso_removal_page() -> Response:
    connection = describe_connection(organization_id())
    if "protocol" not in connection:
        return Redirect(sso_url())
    return render_sso("manage_sso_remove", connection=connection)


@manage.post("/sso/remove")
@requires(Permission.MANAGE_SSO)
@sensitive
@form(Input, shown_by=sso_removal_page)
def remove_sso() -> Response:
    delete_connection(actor(), organization_id())
    return Redirect(manage_url("sso", notice="removed"))


def _progress() -> dict[str, Any]:
    """Return the connection's description and, if there is one, how near this admin is to enforcing it."""
    connection, described = find_connection(organization_id()), describe_connection(organization_id())
    if connection is None:
        return {"connection": described}
    own_test, report = find_valid_test(actor(), connection), testing.find_report(actor(), organization_id())
    # `may_enforce` would check the test again, which takes several queries.
    is_ready = own_test is not None or may_enforce(actor(), connection)
    return {
        "connection": described,
        "protocol": connection.protocol,
        "is_enforced": described["mode"] == "enforced",
        "own_test": own_test,
        "report": report,
        # A test that failed only for want of a link counts no more once the admin has linked.
        "has_failed_test": report and not report["succeeded"] and not (report["must_link"] and is_ready),
        "may_enforce": is_ready,
    }
