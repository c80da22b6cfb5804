"""Confirming a new factor. For a member who had to enrol before being let in, that ends the sign-in."""

from contextlib import suppress
from typing import NamedTuple

from app.accounts.one_time_tokens import one_time_token_of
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
    recovery_codes: list[str] | None
    sign_in: SignIn | None


def confirm_totp(actor: Actor, code: str) -> Enrolment:
    with transaction():
        user, one_time_token = lock_own_account(actor), one_time_token_of(actor)
        codes = totp.confirm_totp(actor, user, code)
        return Enrolment(codes, _sign_in(actor, user, one_time_token))


def add_passkey(actor: Actor, credential: Credential, name: str) -> tuple[Passkey, Enrolment]:
    with transaction():
        user, one_time_token = lock_own_account(actor), one_time_token_of(actor)
        passkey, codes = passkeys.add_passkey(actor, user, credential, name)
        return passkey, Enrolment(codes, _sign_in(actor, user, one_time_token))


def _sign_in(actor: Actor, user: User, one_time_token: OneTimeToken | None) -> SignIn | None:
    # If the organization has shut them out meanwhile, they must still get their recovery codes.
    with suppress(Refusal):
        return (
            resume_sign_in(actor, user, PendingSignIn(**one_time_token.details["unfinished"]))
            if one_time_token
            else None
        )
    return None
