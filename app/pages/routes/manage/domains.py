"""An organization's email domains: adding one, verifying it with a DNS record, and removing it."""

from collections.abc import Sequence

from flask import Response

from app.auth.contract import requires, sensitive
from app.auth.guards import actor, caller, organization_id
from app.auth.schemas.base import Input
from app.auth.schemas.sso import DomainClaim
from app.core.db.paging import Paging
from app.core.errors import Code, Refusal
from app.models import Domain
from app.organizations.permissions import Permission
from app.pages.blueprints import manage
from app.pages.forms import form
from app.pages.rendering import Redirect
from app.pages.settings_pages import manage_url, render_settings
from app.sso import domains

_NO_RECORD = (
    "There is no TXT record with this name yet. A new one can take from a few minutes to a day to appear. "
    "Check its name, and try again later."
)
_OTHER_VALUE = (
    "There is a TXT record with this name, but it has another value. Copy the value again, whole. "
    "If you have just changed it, the old one may be seen for a while."
)
_TAKEN = (
    "The record is there, but another organization has already verified this domain, and only one can. "
    "Ask its admin to remove the domain, or contact support."
)


def all_domains() -> Sequence[Domain]:
    return domains.list_domains(organization_id(), Paging(1, domains.MAX_DOMAINS)).data


@manage.get("/domains")
@requires(Permission.MANAGE_SSO)
def domains_page() -> Response:
    claimed, own = all_domains(), caller().context.email.rpartition("@")[2]
    suggested = None if any(domain.name == own for domain in claimed) else own
    return render_settings("manage_domains", domains=claimed, suggested=suggested)


@manage.post("/domains")
@requires(Permission.MANAGE_SSO)
@sensitive
@form(DomainClaim, shown_by=domains_page)
def add_domain(domain: str) -> Response:
    return Redirect(manage_url(f"domains/{domains.claim_domain(actor(), organization_id(), domain).id}"))


@manage.get("/domains/<id:domain_id>")
@requires(Permission.MANAGE_SSO)
def domain_page(domain_id: int) -> Response:
    domain = domains.require_domain(organization_id(), domain_id)
    return render_settings(
        "manage_domain",
        domain=domain,
        record_name=domains.record_name(domain),
        record_value=domains.record_value(domain),
    )


@manage.post("/domains/<id:domain_id>/verify")
@requires(Permission.MANAGE_SSO)
@sensitive
@form(Input, shown_by=domain_page)
def check_domain(domain_id: int) -> Response:
    try:
        domains.verify_domain(actor(), organization_id(), domain_id)
    except domains.RecordNotFound as missing:
        raise Refusal(missing.code, _OTHER_VALUE if missing.has_other_values else _NO_RECORD) from None
    except Refusal as refusal:
        if refusal.code is Code.DOMAIN_TAKEN:
            raise Refusal(refusal.code, _TAKEN) from None
        raise
    return Redirect(manage_url(f"domains/{domain_id}", notice="verified"))


@manage.get("/domains/<id:domain_id>/remove")
@requires(Permission.MANAGE_SSO)
def domain_removal_page(domain_id: int) -> Response:
    return render_settings(
        "manage_domain_remove", domain=domains.require_domain(organization_id(), domain_id)
    )


@manage.post("/domains/<id:domain_id>/remove")
@requires(Permission.MANAGE_SSO)
@sensitive
@form(Input, shown_by=domain_removal_page)
def remove_domain(domain_id: int) -> Response:
    domains.remove_domain(actor(), organization_id(), domain_id)
    return Redirect(manage_url("domains", notice="removed"))
