"""Errors that tell the client the next step of a sign-in: a second factor, enrolling one, or SSO.

Each is a `RecordedRefusal`, which commits the transaction. So the one-time token for the next step is
stored, and so is any earlier work, such as joining by invitation, although no session begins.
"""

from typing import NamedTuple

from app.accounts.factors import Factors
from app.accounts.one_time_tokens import Purpose, issue_one_time_token
from app.core.errors import Code, RecordedRefusal, Refusal
from app.sessions.access import sso_login_url


class PendingSignIn(NamedTuple):
    """A sign-in, or a switch of organization, that is waiting for a second factor.

    It is stored in a one-time token's `details`, under the key "unfinished". Renaming that key or these
    fields would break the sign-ins that are under way during an upgrade.
    """

    method: str
    organization_id: int | None
    # Set if a session exists already, and is switching organization.
    session_id: str | None = None
    # True if the user sent a bearer token instead of the password, which accepting an invitation allows.
    by_bearer_token: bool = False


def second_factor_refusal(user_id: int, factors: Factors, pending: PendingSignIn) -> RecordedRefusal:
    """Return the error that asks for a second factor, or asks a user who has none to enrol one.

    It carries a new one-time token, with which the client resumes the pending sign-in.
    """
    if factors.enabled:
        token = issue_one_time_token(Purpose.MFA_CHALLENGE, user_id, unfinished=pending._asdict())
        return RecordedRefusal(Code.MFA_REQUIRED, extra={"mfa_token": token, "methods": factors.methods})
    token = issue_one_time_token(
        Purpose.MFA_ENROLLMENT,
        user_id,
        unfinished=pending._asdict(),
        gave_password=pending.session_id is None and not pending.by_bearer_token,
    )
    return RecordedRefusal(Code.MFA_ENROLLMENT_REQUIRED, extra={"enrollment_token": token})


class SsoRequired(RecordedRefusal):
    """The 403 that sends a sign-in or a switch to the organization's identity provider."""

    def __init__(self, organization_id: int) -> None:
        super().__init__(Code.SSO_REQUIRED, status=403, extra={"login_url": sso_login_url(organization_id)})
        self.organization_id = organization_id


def add_setup_token(refusal: Refusal, user_id: int, *, passed_second_factor: bool) -> None:
    """Add a `setup_token` to the error for a user who can enter no organization.

    With it they can leave an organization, create one, export their data or delete the account. The caller
    must have just checked the account's password or passkey, and any second factor.
    """
    token = issue_one_time_token(Purpose.SETUP, user_id, passed_second_factor=passed_second_factor)
    refusal.extra = {**refusal.extra, "setup_token": token}
