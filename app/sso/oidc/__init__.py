"""OpenID Connect as a relying party: the authorization code flow with PKCE.

`configure` validates a provider, `begin` builds the authorization request, and `identify` validates the
response. The `saml` package has the same three functions.
"""

from app.sso.oidc.code_flow import begin, identify
from app.sso.oidc.discovery import configure

__all__ = ["begin", "configure", "identify"]
