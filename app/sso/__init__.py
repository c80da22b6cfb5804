"""Single sign-on through an organization's own OIDC or SAML identity provider.

Anyone can register and so become an admin, so a provider is trusted only within its own organization. A
sign-in begins in `attempts`, comes back to `callback`, and is matched to a member in `linking`.
"""
