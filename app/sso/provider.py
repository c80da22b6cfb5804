"""The types, errors and constants that the OIDC and SAML code share.

The `oidc` and `saml` packages work on these types, and know nothing of the database or the request.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from app.core.errors import Code, RecordedRefusal

SUBJECT_MAX_LENGTH = 512
MAPPABLE_FIELDS = ("subject", "email", "first_name", "last_name", "groups")
REASON_MAX_LENGTH = 900
# How far a provider's clock may be from ours.
CLOCK_SKEW_SECONDS = 180
TILE_LINK_ADVICE = (
    "The saved sso_url may be the link of the provider's app tile, which ignores our request. "
    "Save the provider's metadata, or the sign-in URL that is in it."
)


class Identity(NamedTuple):
    """The person who the provider says has signed in. The values are not normalised yet.

    A SAML sign-in stores this by field name, so renaming a field changes stored data.
    """

    subject: str
    email: str | None
    # True if the provider says that the email address is verified, or does not say.
    may_be_verified: bool
    first_name: str | None
    last_name: str | None
    # The claim or attribute that made `may_be_verified` false, quoted for the admin.
    unverified_by: str | None = None
    # Whether the subject is the email address, so that a change of its letter case is the same person.
    subject_is_email: bool = False
    # False if the email address is only a login name, or its verification flag may have been lost.
    may_change_email: bool = True
    # None if the provider says that there are too many to send.
    groups: Sequence[str] | None = ()
    # How the person authenticated: OIDC's `acr`, or SAML's AuthnContextClassRef.
    acrs: Sequence[str] = ()
    # A sentence that lists the claims or attributes which the provider sent, for errors.
    names_received: str = ""
    # When the person last gave the provider a credential, as a Unix time: `auth_time`, or AuthnInstant.
    authenticated_at: float | None = None

    @property
    def subject_spellings(self) -> list[str]:
        """Return the spellings under which the subject may be stored, the exact one first."""
        return [
            *dict.fromkeys([self.subject, self.subject.lower() if self.subject_is_email else self.subject])
        ]


class Provider(NamedTuple):
    """An organization's identity provider, and the URLs by which it knows us."""

    # What the protocol's `configure` returned.
    configuration: Mapping[str, Any]
    # OIDC's client secret, or our private SAML key as PEM.
    secret: str | None
    # Maps a name in MAPPABLE_FIELDS to the provider's claim or attribute.
    attribute_map: Mapping[str, str]
    # OIDC's redirect_uri, or SAML's assertion consumer service.
    callback_url: str
    sp_entity_id: str
    sp_certificate: str | None = None
    signs_requests: bool = False
    wants_groups: bool = False
    # Any one of these will do.
    required_acrs: Sequence[str] = ()


class ProviderRequest(NamedTuple):
    """How the browser takes a sign-in to the provider: it posts the form to the URL, or with none GETs it."""

    url: str
    form: Mapping[str, str] | None = None


class ProviderError(Exception):
    """A fault in a provider's settings or in its response.

    The message is the exact reason, for the admin. It must hold no secret and no personal data.
    """

    def __init__(self, reason: str, *, field: str = "", is_denial: bool = False) -> None:
        # The reason may quote the provider, so limit its length and drop control characters (log injection).
        self.reason = "".join(filter(str.isprintable, reason[:REASON_MAX_LENGTH]))
        super().__init__(self.reason)
        # The field of the configuration that is at fault, when saving it.
        self.field = field
        # True if the provider itself denied access, or the person cancelled.
        self.is_denial = is_denial


class SignatureMismatch(ProviderError):
    """A SAML signature that no saved certificate verifies. The provider may have a new one."""


class SsoFailure(RecordedRefusal):
    """A failed sign-in. The user is shown the code's message, and the `reason` goes to the audit log."""

    def __init__(
        self,
        code: Code,
        reason: str,
        *,
        message: str | None = None,
        target_id: int | None = None,
        target_email: str | None = None,
        ends_attempt: bool = True,
    ) -> None:
        super().__init__(code, message)
        self.reason = reason
        self.target_id = target_id
        self.target_email = target_email
        self.ends_attempt = ends_attempt
