"""Checking a password under the throttle, at login and before sensitive changes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from app import audit
from app.accounts.factors import require_second_factor_if_enrolled
from app.accounts.passwords.hashing import upgraded_hash, verify_password
from app.accounts.users import find_user, own_account
from app.core.actor import Actor
from app.core.db import transaction
from app.core.errors import Code, RecordedRefusal
from app.core.metrics import SIGN_INS
from app.models import User
from app.sessions.locks import lock_own_account, lock_user
from app.throttle import WRONG_PASSWORDS


class PasswordCheck:
    """Does the slow comparison when made, outside any transaction; `confirm` gives the verdict inside one.

    A guess counts when it is settled. Once the limit is reached, guesses already under way get a 429
    whether right or wrong, so parallel guessing learns no more than patient guessing.
    """

    def __init__(self, actor: Actor, email: str, password: str) -> None:
        WRONG_PASSWORDS.check(actor.ip, email)
        self._actor = actor
        self._email = email
        self._user = find_user(email)
        stored = self._user.password_hash if self._user else None
        self._is_right = verify_password(password, stored)
        self._better_hash = upgraded_hash(password, stored) if self._is_right and stored else None

    def confirm(self) -> User:
        """Return the locked account if the password is right, and still the account's."""
        user = lock_user(self._user.id if self._user else None)
        if self._is_right:
            WRONG_PASSWORDS.check(self._actor.ip, self._email)
        else:
            WRONG_PASSWORDS.count(self._actor.ip, self._email)
        if user is None or not self._is_right or not self._is_unchanged(user):
            raise self._record_failure(user)
        WRONG_PASSWORDS.reset_for_ip(self._actor.ip, self._email)
        user.password_hash = self._better_hash or user.password_hash
        return user

    def _is_unchanged(self, user: User) -> bool:
        return self._user is not None and (
            (user.email, user.password_version) == (self._user.email, self._user.password_version)
        )

    def _record_failure(self, user: User | None) -> RecordedRefusal:
        target_id = user.id if user else None
        if self._actor.user_id is None:
            audit.record(audit.Action.LOGIN_FAILED, self._actor, target_id=target_id)
            SIGN_INS.labels("password", "failure").inc()
            return RecordedRefusal(Code.INVALID_CREDENTIALS)
        audit.record(audit.Action.PASSWORD_CHECK_FAILED, self._actor, target_id=target_id)
        # Not a 401, which clients take to mean that they were signed out.
        return RecordedRefusal(
            Code.VALIDATION_FAILED, errors={"current_password": "This is not your password."}
        )


@contextmanager
def transaction_with_password(
    actor: Actor, current_password: str, *, lock_first: Callable[[], object] | None = None
) -> Iterator[User]:
    """The transaction of a sensitive change to the actor's own account, entered only with its password."""
    check = PasswordCheck(actor, own_account(actor).email, current_password)
    with transaction():
        if lock_first:
            lock_first()
        lock_own_account(actor)
        require_second_factor_if_enrolled(actor)
        yield check.confirm()
