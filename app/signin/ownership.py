"""Showing that whoever follows a mailed link also holds the account that it is about.

A click alone would let the owner of a mailbox vouch for an account that a stranger had registered with it.
"""

from app.accounts.passwords.check import PasswordCheck
from app.core.actor import Actor
from app.core.errors import Code, Refusal
from app.models import User
from app.sessions.locks import lock_own_account


class OwnershipCheck:
    """By the password if one is given, else by the actor's session. Used like a `PasswordCheck`."""

    def __init__(self, actor: Actor, account: User, password: str | None) -> None:
        self._actor = actor
        self._password_check = None
        if password is not None:
            self._password_check = PasswordCheck(actor.as_visitor(), account.email, password)
        elif actor.user_id is None:
            raise Refusal(Code.TOKEN_MISSING, "Send the account's password, or its token, with the link's.")
        elif actor.user_id != account.id:
            raise Refusal(
                Code.FORBIDDEN, "This link is for another account than the one you are signed in to."
            )

    def confirm(self) -> User:
        return self._password_check.confirm() if self._password_check else lock_own_account(self._actor)
