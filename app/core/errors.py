"""The API's error codes, which are a stable part of it, and the exceptions that carry them."""

from collections.abc import Mapping
from enum import Enum, unique


@unique
class Code(Enum):
    """An error code with its usual HTTP status and message. The API gives its name in lower case."""

    BAD_REQUEST = 400, "The request could not be read."
    INVALID_TOKEN = 400, "This link or code is not valid. It may have expired or been used already."
    SSO_ATTEMPT_EXPIRED = 400, "This sign-in has expired or is finished already. Start it again."
    SSO_WRONG_BROWSER = 400, "Finish signing in with the browser that you began in, with cookies allowed."
    SSO_FAILED = 400, "Single sign-on failed. Your admin can see why in the audit log."

    INVALID_CREDENTIALS = 401, "The email address or the password is wrong."
    TOKEN_MISSING = 401, "Sign in, and send the token as 'Authorization: Bearer <token>'."
    TOKEN_INVALID = 401, "The token is not valid."
    TOKEN_EXPIRED = 401, "The token has expired."
    TOKEN_REPLACED = 401, "The token has been replaced by a newer one."
    TOKEN_REUSED = 401, "A replaced token was used again, so the session has been ended."
    SESSION_REVOKED = 401, "The session has been ended. Sign in again."
    SESSION_EXPIRED = 401, "The session has expired. Sign in again."
    ACCOUNT_DISABLED = 401, "The account is disabled."
    MEMBERSHIP_INACTIVE = 401, "You are not an active member of this organization."
    SSO_REQUIRED = 401, "This organization requires you to sign in through its identity provider."
    MFA_REQUIRED = 401, "A second factor is needed."
    MFA_ENROLLMENT_REQUIRED = 401, "This organization requires a second factor. Enrol one to go on."
    INVALID_CODE = 401, "The code is wrong, has expired, or has been used already."
    INVALID_PASSKEY = 401, "The passkey was not accepted."

    FORBIDDEN = 403, "You are not allowed to do this."
    NO_ORGANIZATION = 403, "You are not an active member of any organization."
    REGISTRATION_DISABLED = 403, "Registration is turned off."
    EMAIL_NOT_VERIFIED = 403, "Confirm your email address first."
    SECOND_FACTOR_REQUIRED = 403, "This needs a session that has passed a second factor."
    REAUTHENTICATION_REQUIRED = 403, "This needs a sign-in from the last ten minutes. Sign in again."
    SSO_SESSION_CONFINED = 403, "A session from single sign-on reaches only its own organization."
    SSO_SESSION_REQUIRED = (
        403,
        "First test this connection as yourself, or sign in through it. A test counts for ten minutes, "
        "and only until the connection changes.",
    )
    ACCESS_DENIED = 403, "The identity provider did not let you in."
    SSO_DOMAIN_NOT_PROVEN = 403, "Your email address is not in one of the organization's verified domains."
    SSO_EMAIL_NOT_VERIFIED = 403, "The identity provider has not verified your email address."
    SSO_MFA_REQUIRED = 403, "This organization requires a second factor at its identity provider."
    SSO_NOT_A_MEMBER = 403, "You are not a member of this organization. Ask its admin for an invitation."
    SSO_INVITATION_REQUIRED = 403, "You have an account already. Accept the invitation in your mail first."

    NOT_FOUND = 404, "There is nothing here."
    SSO_NOT_CONFIGURED = 404, "Single sign-on is not set up for this organization."
    METHOD_NOT_ALLOWED = 405, "This route does not take that method."

    EMAIL_TAKEN = 409, "An account with this email address already exists."
    ALREADY_MEMBER = 409, "This person is already a member of the organization."
    LAST_ADMIN = 409, "The organization would have no active admin. Make another member an admin first."
    TOO_MANY_ORGANIZATIONS = 409, "The account is in as many organizations as it may be. Leave one first."
    ALREADY_ENROLLED = 409, "An authenticator app is enrolled already. Remove it first."
    TOO_MANY_KEYS = 409, "There are as many keys as there may be. Revoke one first."
    EXTERNAL_ID_TAKEN = 409, "This external id is in use already."
    NOT_UNIQUE = 409, "The directory has another user or group with this name or email address."
    DOMAIN_TAKEN = 409, "Another organization has verified this domain."
    SSO_IDENTITY_CONFLICT = (
        409,
        "You are linked to another account at the provider. Ask your admin to unlink it.",
    )

    CURSOR_EXPIRED = (
        410,
        "Events after this cursor have been deleted. Read everything again, from `after=now`.",
    )
    PAYLOAD_TOO_LARGE = 413, "The request is too large."
    UNSUPPORTED_MEDIA_TYPE = 415, "Send JSON, with the header 'Content-Type: application/json'."
    VALIDATION_FAILED = 422, "Some fields are not valid."
    DOMAIN_NOT_PROVEN = 422, "The domain's TXT record was not found."
    RATE_LIMITED = 429, "Too many attempts. Try again later."

    INTERNAL_ERROR = 500, "Something went wrong on the server."
    SERVICE_UNAVAILABLE = 503, "The service is not available at the moment. Try again shortly."

    def __init__(self, status: int, message: str) -> None:
        self.status = status
        self.message = message

    def __str__(self) -> str:
        return self.name.lower()


class Refusal(Exception):
    """An error to report to the client. Routes render it as JSON, and commands as one line.

    `message` and `status` override those of the code. `errors` maps a field to what is wrong with it, `extra`
    adds keys to the JSON, and `retry_after` gives the seconds for the Retry-After header.
    """

    def __init__(
        self,
        code: Code,
        message: str | None = None,
        *,
        status: int | None = None,
        errors: Mapping[str, str] | None = None,
        extra: Mapping[str, object] | None = None,
        retry_after: int | None = None,
    ) -> None:
        self.code = code
        self.message = message or code.message
        self.status = status or code.status
        self.errors = errors or {}
        self.extra = extra or {}
        self.retry_after = retry_after
        super().__init__(self.message)


class RecordedRefusal(Refusal):
    """An error whose transaction still commits, so that a failed login, say, stays in the audit log."""


class InvalidValue(ValueError):
    """A value that cannot be normalised. The message is one sentence for whoever typed it."""


def field_error(field: str, sentence: str) -> Refusal:
    """Return a 422 that says what is wrong with one field, for the caller to raise."""
    return Refusal(Code.VALIDATION_FAILED, errors={field: sentence})
