"""Which second factors an account has. Enrolling and using them is in `app.mfa`."""

from typing import NamedTuple

from sqlalchemy import ScalarSelect, func, select

from app.core.actor import Actor
from app.core.db import db
from app.core.errors import Code, Refusal
from app.models import Passkey, RecoveryCode, TotpFactor

FACTOR_TABLES = (TotpFactor, Passkey, RecoveryCode)


class Factors(NamedTuple):
    totp: int
    passkeys: int
    recovery_codes_left: int

    @property
    def enabled(self) -> bool:
        return bool(self.totp or self.passkeys)

    @property
    def methods(self) -> list[str]:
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
    """A session from before the enrolment may be that of whoever had got hold of the password."""
    if factors_of(actor.user_id).enabled:
        require_second_factor(actor)
