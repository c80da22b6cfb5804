"""Checking a password under the throttle, at login and before sensitive changes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from app import audit
from app.accounts.factors import require_second_factor_if_enrolled
from app.accounts.passwords.hashing import upgraded_hash, verify_password
from app.accounts.users import find_user, load_own_account
from app.core.actor import Actor
from app.core.db import transaction
from app.core.errors import Code, RecordedRefusal
from app.core.metrics import SIGN_INS
from app.models import User
from app.sessions.locks import lock_own_account, lock_user
from app.throttle import WRONG_PASSWORDS


class PasswordCheck:
    """A password check in two steps, so that no database lock is held while bcrypt runs.

    Create it outside any transaction, which compares the password with the hash. Then call `confirm` inside
    the transaction that acts on the result.

    The throttle counts a guess in `confirm`. Once the limit is reached, guesses already under way get a 429
    whether right or wrong, so a brute-force attack gains nothing by racing many guesses in parallel. An
    unknown email address gets the same error as a wrong password, which prevents user enumeration.
    `verify_password` has the defence against timing attacks.
    """

    def __init__(self, actor: Actor, email: str, password: str) -> None:
        WRONG_PASSWORDS.check(actor.ip, email)
        self._actor = actor
        self._email = email
        self._user = find_user(email)
        stored = self._user.password_hash if self._user else None
        self._is_correct = verify_password(password, stored)
        self._upgraded_hash = upgraded_hash(password, stored) if self._is_correct and stored else None

    def confirm(self) -> User:
        """Lock and return the user if the password was right, or else record the failure and refuse."""
        user = lock_user(self._user.id if self._user else None)
        if self._is_correct:
            WRONG_PASSWORDS.check(self._actor.ip, self._email)
        else:
            WRONG_PASSWORDS.count(self._actor.ip, self._email)
        if user is None or not self._is_correct or not self._is_unchanged(user):
            raise self._record_failure(user)
        WRONG_PASSWORDS.reset_for_ip(self._actor.ip, self._email)
        user.password_hash = self._upgraded_hash or user.password_hash
        return user

    def _is_unchanged(self, user: User) -> bool:
        """Return False if the password or email address changed while bcrypt ran (a race condition)."""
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
        # A signed-in user gets a field error, because clients take a 401 to mean that the session has ended.
        return RecordedRefusal(
            Code.VALIDATION_FAILED, errors={"current_password": "This is not your password."}
        )


@contextmanager
def transaction_with_password(
    actor: Actor, current_password: str, *, lock_first: Callable[[], object] | None = None
) -> Iterator[User]:
    """Reauthenticate the actor, then open a transaction for a sensitive change and yield their locked user.

    It takes the current password, and a session that has passed a second factor if the account has one.
    Use `lock_first` for locks that must be taken before the user's to avoid a deadlock: an organization's.
    """
    check = PasswordCheck(actor, load_own_account(actor).email, current_password)
    with transaction():
        if lock_first:
            lock_first()
        lock_own_account(actor)
        require_second_factor_if_enrolled(actor)
        yield check.confirm()
