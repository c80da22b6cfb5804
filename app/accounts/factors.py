"""Counting an account's second factors, and requiring that a session has passed one.

Enrolling and using them is in `app.mfa`.
"""

from typing import NamedTuple

from sqlalchemy import ScalarSelect, func, select

from app.core.actor import Actor
from app.core.db import db
from app.core.errors import Code, Refusal
from app.models import Passkey, RecoveryCode, TotpFactor

FACTOR_TABLES = (TotpFactor, Passkey, RecoveryCode)


class Factors(NamedTuple):
    """How many of each kind of second factor an account has, in the order of `FACTOR_TABLES`."""

    totp: int
    passkeys: int
    recovery_codes_left: int

    @property
    def enabled(self) -> bool:
        return bool(self.totp or self.passkeys)

    @property
    def methods(self) -> list[str]:
        """Return the API's names for the ways in which the account can answer an MFA challenge."""
        return [name for name, count in zip(("totp", "passkey", "recovery_code"), self, strict=True) if count]


def factors_of(user_id: int | None) -> Factors:
    counts: list[ScalarSelect[int]] = [
        select(func.count()).where(table.user_id == user_id).scalar_subquery() for table in FACTOR_TABLES
    ]
    return Factors._make(db.session.execute(select(*counts)).one())


def require_second_factor(actor: Actor) -> None:
    if not actor.passed_second_factor:
        raise Refusal(Code.SECOND_FACTOR_REQUIRED)


def require_second_factor_if_enrolled(actor: Actor) -> None:
    """Refuse an actor who has not passed a second factor, if their account has one.

    A session that began before the factor was enrolled may belong to someone who had stolen the password.
    """
    if factors_of(actor.user_id).enabled:
        require_second_factor(actor)
