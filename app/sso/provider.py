"""The types, errors and limits that the OIDC and SAML code share.

The `oidc` and `saml` packages work on these types, and know nothing of the database or the request.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from app.core.concurrency import ConcurrencyLimit
from app.core.errors import Code, RecordedRefusal

SUBJECT_MAX_LENGTH = 512
MAPPABLE_FIELDS = ("subject", "email", "first_name", "last_name")
REASON_MAX_LENGTH = 500

_BUSY_MESSAGE = "Too many requests are waiting for identity providers. Try again shortly."
# A slow provider ties up a thread, so both limits guard against denial of service. They are separate so that
# admins who try slow providers or DNS servers cannot use up the slots of people who are signing in.
SSO_SETUP_LIMIT = ConcurrencyLimit(4, _BUSY_MESSAGE, slots_per_key=2)
SSO_SIGN_IN_LIMIT = ConcurrencyLimit(20, _BUSY_MESSAGE, slots_per_key=8)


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


class Provider(NamedTuple):
    """An organization's identity provider, and the URLs by which it knows us."""

    # What the protocol's `configure` returned.
    configuration: Mapping[str, Any]
    client_secret: str | None
    # Maps a name in MAPPABLE_FIELDS to the provider's claim or attribute.
    attribute_map: Mapping[str, str]
    # OIDC's redirect_uri, or SAML's assertion consumer service.
    callback_url: str
    sp_entity_id: str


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


class SsoFailure(RecordedRefusal):
    """A failed sign-in. The user is shown the code's message, and the `reason` goes to the audit log."""

    def __init__(
        self, code: Code, reason: str, *, target_id: int | None = None, target_email: str | None = None
    ) -> None:
        super().__init__(code)
        self.reason = reason
        self.target_id = target_id
        self.target_email = target_email
