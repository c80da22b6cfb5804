"""Finishing the enrolment of a second factor, and resuming the sign-in that was waiting for it, if any.

A member without a factor, whose organization requires one, must enrol it in the middle of signing in.
"""

from contextlib import suppress
from typing import NamedTuple

from app.accounts.one_time_tokens import one_time_token_of_actor
from app.core.actor import Actor
from app.core.db import transaction
from app.core.errors import Refusal
from app.mfa import passkeys, totp
from app.mfa.ceremonies import Credential
from app.models import OneTimeToken, Passkey, User
from app.sessions.issuing import SignIn
from app.sessions.locks import lock_own_account
from app.signin.challenges import PendingSignIn
from app.signin.second_factor import resume_sign_in


class Enrolment(NamedTuple):
    """The result of enrolling: any new recovery codes, and the sign-in if the enrolment completed one."""

    recovery_codes: list[str] | None
    sign_in: SignIn | None


def confirm_totp(actor: Actor, code: str) -> Enrolment:
    """Enrol an authenticator app by its first code, and resume any pending sign-in."""
    with transaction():
        user, enrolment_token = lock_own_account(actor), one_time_token_of_actor(actor)
        codes = totp.confirm_totp(actor, user, code)
        return Enrolment(codes, _resume_if_pending(actor, user, enrolment_token))


def add_passkey(actor: Actor, credential: Credential, name: str) -> tuple[Passkey, Enrolment]:
    """Enrol a passkey, and resume any pending sign-in."""
    with transaction():
        user, enrolment_token = lock_own_account(actor), one_time_token_of_actor(actor)
        passkey, codes = passkeys.add_passkey(actor, user, credential, name)
        return passkey, Enrolment(codes, _resume_if_pending(actor, user, enrolment_token))


def _resume_if_pending(actor: Actor, user: User, enrolment_token: OneTimeToken | None) -> SignIn | None:
    """Resume the sign-in that the enrolment token stands for. Return None if there is none, or it fails."""
    if enrolment_token is None:
        return None
    # The sign-in may be refused, as when the member was deactivated while enrolling. The factor is enrolled
    # all the same, so the reply must still carry the recovery codes, which are shown only once.
    with suppress(Refusal):
        return resume_sign_in(actor, user, PendingSignIn(**enrolment_token.details["unfinished"]))
    return None
