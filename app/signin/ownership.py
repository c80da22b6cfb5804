"""Checking that whoever follows a mailed link also holds the account that the link is about.

This prevents account pre-hijacking. An attacker can register with a victim's email address. If a click were
enough, the victim could verify that account, or join it to an organization, while the attacker still knows
its password.
"""

from app.accounts.passwords.check import PasswordCheck
from app.core.actor import Actor
from app.core.errors import Code, Refusal
from app.models import User
from app.sessions.locks import lock_own_account


class OwnershipCheck:
    """Checks that the actor holds an account: by its password if one is given, or else by their session.

    As with a `PasswordCheck`, create it before the transaction, since bcrypt is slow, and call `confirm`
    inside.
    """

    def __init__(self, actor: Actor, account: User, password: str | None) -> None:
        self._actor = actor
        self._password_check = None
        if password is not None:
            self._password_check = PasswordCheck(actor.as_anonymous(), account.email, password)
        elif actor.user_id is None:
            raise Refusal(Code.TOKEN_MISSING, "Send the account's password, or its token, with the link's.")
        elif actor.user_id != account.id:
            raise Refusal(
                Code.FORBIDDEN, "This link is for another account than the one you are signed in to."
            )

    def confirm(self) -> User:
        """Lock and return the account, or raise if the password is wrong or the session has ended."""
        return self._password_check.confirm() if self._password_check else lock_own_account(self._actor)
