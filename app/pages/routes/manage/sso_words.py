"""The pages' words for the single sign-on settings, which guides, errors and warnings call by API names."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from markupsafe import Markup

from app.core.errors import Refusal
from app.core.settings import settings

PROTOCOLS = {"oidc": "OpenID Connect", "saml": "SAML"}

LABELS = {
    "issuer": "Issuer URL",
    "client_id": "Client ID",
    "client_secret": "Client secret",
    "metadata_url": "Metadata URL",
    "metadata_xml": "Metadata XML",
    "entity_id": "Entity ID",
    "sso_url": "Sign-in URL",
    "sso_binding": "Binding",
    "certificate": "Signing certificate",
    "sign_requests": "Sign requests",
    "auto_provision": "Let people join without an invitation",
    "default_role": "Default role",
    "trust_email": "Accept unverified email addresses",
    "required_acr": "Second factor value",
    "require_mfa": "Require a second factor",
    "role_map": "Roles from groups",
    "attribute_map": "Attribute names",
    "attribute_map.subject": "Lasting ID attribute",
    "attribute_map.email": "Email address attribute",
    "attribute_map.first_name": "First name attribute",
    "attribute_map.last_name": "Last name attribute",
    "attribute_map.groups": "Groups attribute",
    "redirect_uri": "Redirect URI",
    "login_url": "Sign-in link",
    "acs_url": "Assertion consumer service URL",
    "sp_entity_id": "Service provider entity ID",
    "sp_metadata_url": "Service provider metadata URL",
    "sp_certificate": "Service provider certificate",
    "sso_email_not_verified": "The address is not verified",
}

_SNAKE_CASE_NAMES = sorted((name for name in LABELS if "_" in name), key=len, reverse=True)
# A name in quotes or in a URL is the provider's own text, which must stay exactly as it came.
_API_NAME = re.compile(rf"(?<![\w'\"/.=&?-])({'|'.join(map(re.escape, _SNAKE_CASE_NAMES))})(?![\w'\"/=])")


def in_page_words(text: str) -> str:
    """Return a sentence of the API's, with each setting called by its label on the pages."""
    text = text.replace("OIDC needs this.", "Fill this in.")
    return _API_NAME.sub(lambda name: f"“{LABELS[name[1]]}”", text)


def guide_html(text: str) -> Markup:
    """Return a guide's text as HTML. What is in backticks is the name of a setting, or something to type."""

    def render(part: str, is_quoted: bool) -> str:
        if not is_quoted:
            return part.replace("Doorward", settings().brand.name)
        return f"“{LABELS[part]}”" if part in _SNAKE_CASE_NAMES else Markup("<code>{}</code>").format(part)

    return Markup().join(render(part, index % 2 == 1) for index, part in enumerate(text.split("`")))


@contextmanager
def errors_in_page_words() -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        refusal.message = in_page_words(refusal.message)
        refusal.errors = {name: in_page_words(sentence) for name, sentence in refusal.errors.items()}
        raise
