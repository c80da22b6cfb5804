"""What an admin should know of their connection: its certificate's expiry, and warnings."""

from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

from sqlalchemy import select

from app.core import clock
from app.core.db import db
from app.models import ADMIN, Membership, Organization, SsoConnection, User
from app.sessions.access import must_provider_report_factor
from app.sso.configuration import certificate_expiry, signs_requests

# Admins are mailed this many days ahead. The last is two, so that a daily check cannot miss it.
EXPIRY_WARNING_DAYS = (30, 7, 2)


class ConnectionWarning(NamedTuple):
    code: str
    message: str


def status_of(organization: Organization, connection: SsoConnection) -> dict[str, object]:
    return {
        "requests_are_signed": signs_requests(connection),
        "certificate_expires_at": certificate_expiry(connection),
        "metadata_read_at": connection.metadata_read_at,
        "warnings": [*_warnings(organization, connection)],
    }


def _warnings(organization: Organization, connection: SsoConnection) -> Iterator[ConnectionWarning]:
    if organization.sso_enforced and not has_exempt_admin(organization.id):
        yield ConnectionWarning(
            "nobody_exempt",
            "No admin is exempt from single sign-on, so nobody can get in if the provider fails. "
            "Set sso_exempt for an admin who has a password.",
        )
    expires_at = certificate_expiry(connection)
    if expires_at and expires_at - clock.now() <= timedelta(days=max(EXPIRY_WARNING_DAYS)):
        verb = "expires" if expires_at > clock.now() else "expired"
        yield ConnectionWarning(
            "certificate_expiring",
            f"The provider's certificate {verb} on {expires_at:%Y-%m-%d}. Renew it at the provider.",
        )
    if connection.metadata_error:
        yield ConnectionWarning(
            "metadata_unreadable",
            f"The provider's metadata could not be read again. {connection.metadata_error}",
        )
    if organization.sso_required_acr and not organization.is_mfa_required:
        yield ConnectionWarning(
            "acr_not_enforced",
            "The provider is asked for the required_acr, but held to it only once require_mfa is on.",
        )
    if lacks_required_acr(organization):
        yield ConnectionWarning(
            "acr_missing",
            "Single sign-on fails until a required_acr is saved, because this service needs the provider to "
            "report a second factor.",
        )


def lacks_required_acr(organization: Organization) -> bool:
    """Whether every single sign-on fails, because the provider must report a factor and no value is saved."""
    return not organization.sso_required_acr and must_provider_report_factor(organization, None)


def has_exempt_admin(organization_id: int) -> bool:
    exempt = select(Membership.user_id).filter_by(
        organization_id=organization_id, role=ADMIN, active=True, sso_exempt=True
    )
    can_sign_in = exempt.join(User).where(User.password_hash.is_not(None), ~User.disabled)
    return db.session.scalar(can_sign_in.limit(1)) is not None
