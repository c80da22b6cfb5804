"""The URLs of ours that an admin enters at their identity provider.

Each organization has its own. That prevents a mix-up attack, in which one provider's response is passed off
as another's.
"""

from app.core.settings import settings


def oidc_redirect_uri(organization_id: int) -> str:
    return f"{settings().public_url}/auth/sso/oidc/{organization_id}/callback"


def saml_url(organization_id: int, last_part: str) -> str:
    return f"{settings().public_url}/auth/sso/saml/{organization_id}/{last_part}"


def acs_url(organization_id: int) -> str:
    """Return the URL of the SAML assertion consumer service, to which the provider posts its response."""
    return saml_url(organization_id, "acs")


def sp_entity_id(organization_id: int) -> str:
    """Return our entity ID as a SAML service provider, which is also the URL of our metadata."""
    return saml_url(organization_id, "metadata")
