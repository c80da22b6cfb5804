"""What the two protocols have in common. Their modules know nothing of the database or the request."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from app.core.concurrency import ConcurrencyLimit
from app.core.errors import Code, RecordedRefusal

SUBJECT_MAX_LENGTH = 512
MAPPABLE = ("subject", "email", "first_name", "last_name")
REASON_MAX_LENGTH = 500

_BUSY = "Too many requests are waiting for identity providers. Try again shortly."
# Apart, so that admins trying slow providers or DNS take nothing from those who are signing in.
SSO_SETUP_LIMIT = ConcurrencyLimit(4, _BUSY, slots_per_key=2)
SSO_SIGN_IN_LIMIT = ConcurrencyLimit(20, _BUSY, slots_per_key=8)


class Identity(NamedTuple):
    """Who the provider says has signed in, as it said it. Nothing here is normalised yet."""

    subject: str
    email: str | None
    # True if the provider says yes, or says nothing.
    may_be_verified: bool
    first_name: str | None
    last_name: str | None
    # The claim or attribute that says otherwise, quoted for the admin.
    unverified_by: str | None = None


class Provider(NamedTuple):
    """An organization's provider, and our own addresses towards it."""

    # What the protocol's `configure` returned.
    configuration: Mapping[str, Any]
    client_secret: str | None
    # From a name in MAPPABLE to the provider's claim or attribute.
    attribute_map: Mapping[str, str]
    # OIDC's redirect_uri, or SAML's assertion consumer service.
    callback_url: str
    sp_entity_id: str


class ProviderError(Exception):
    """The message is the exact reason, for the admin. It holds no secret and no personal data."""

    def __init__(self, reason: str, *, field: str = "", is_denial: bool = False) -> None:
        # It may quote the provider.
        self.reason = "".join(filter(str.isprintable, reason[:REASON_MAX_LENGTH]))
        super().__init__(self.reason)
        # The field of the configuration that is at fault, when saving it.
        self.field = field
        # The provider itself turned the person away, or they cancelled.
        self.is_denial = is_denial


class SsoFailure(RecordedRefusal):
    """The user is told the code's message, and the admin the `reason`."""

    def __init__(
        self, code: Code, reason: str, *, target_id: int | None = None, target_email: str | None = None
    ) -> None:
        super().__init__(code)
        self.reason = reason
        self.target_id = target_id
        self.target_email = target_email
