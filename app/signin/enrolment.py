"""Confirming a new factor. For a member who had to enrol before being let in, that ends the sign-in."""

from contextlib import suppress
from typing import NamedTuple

from app.accounts.one_time_tokens import ticket_of
from app.core.actor import Actor
from app.core.db import transaction
from app.core.errors import Refusal
from app.mfa import passkeys, totp
from app.mfa.ceremonies import Credential
from app.models import Passkey, Ticket, User
from app.sessions.issuing import SignIn
from app.sessions.locks import lock_own_account
from app.signin.challenges import Unfinished
from app.signin.second_factor import resume


class Enrolment(NamedTuple):
    recovery_codes: list[str] | None
    sign_in: SignIn | None


def confirm_totp(actor: Actor, code: str) -> Enrolment:
    with transaction():
        user, ticket = lock_own_account(actor), ticket_of(actor)
        codes = totp.confirm_totp(actor, user, code)
        return Enrolment(codes, _sign_in(actor, user, ticket))


def add_passkey(actor: Actor, credential: Credential, name: str) -> tuple[Passkey, Enrolment]:
    with transaction():
        user, ticket = lock_own_account(actor), ticket_of(actor)
        passkey, codes = passkeys.add_passkey(actor, user, credential, name)
        return passkey, Enrolment(codes, _sign_in(actor, user, ticket))


def _sign_in(actor: Actor, user: User, ticket: Ticket | None) -> SignIn | None:
    # If the organization has shut them out meanwhile, they must still get their recovery codes.
    with suppress(Refusal):
        return resume(actor, user, Unfinished(**ticket.details["unfinished"])) if ticket else None
    return None
