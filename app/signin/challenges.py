"""Refusals that say how a sign-in can go on, with the ticket for that next step.

They are recorded, so what came before, such as joining by invitation, stands although no session begins.
"""

from typing import NamedTuple

from app.accounts.factors import Factors
from app.accounts.one_time_tokens import Purpose, issue_one_time_token
from app.core.errors import Code, RecordedRefusal, Refusal


class PendingSignIn(NamedTuple):
    """A sign-in that is waiting for a second factor. It is kept in the ticket's details."""

    method: str
    organization_id: int | None
    # Set if a session exists already, and is switching organization.
    session_id: str | None = None
    # A bearer token stood in for the password, as it may when accepting an invitation.
    by_bearer_token: bool = False


def second_factor_refusal(user_id: int, factors: Factors, unfinished: PendingSignIn) -> RecordedRefusal:
    if factors.enabled:
        token = issue_one_time_token(Purpose.MFA_CHALLENGE, user_id, unfinished=unfinished._asdict())
        return RecordedRefusal(Code.MFA_REQUIRED, extra={"mfa_token": token, "methods": factors.methods})
    token = issue_one_time_token(Purpose.MFA_ENROLLMENT, user_id, unfinished=unfinished._asdict())
    return RecordedRefusal(Code.MFA_ENROLLMENT_REQUIRED, extra={"enrollment_token": token})


def sso_required_refusal(refusal: Refusal) -> RecordedRefusal:
    return RecordedRefusal(Code.SSO_REQUIRED, status=403, extra=refusal.extra)


def add_setup_token(refusal: Refusal, user_id: int, *, passed_second_factor: bool) -> None:
    """Let someone who can enter no organization leave theirs, make another, export or delete the account.

    The caller must have just checked the account's password or passkey, and any second factor.
    """
    token = issue_one_time_token(Purpose.SETUP, user_id, passed_second_factor=passed_second_factor)
    refusal.extra = {**refusal.extra, "setup_token": token}
