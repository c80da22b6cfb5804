"""Signing in with an email address and a password.

`PasswordCheck` has the defences against brute force, timing attacks and user enumeration.
"""

from app.accounts.email_spellings import resolve_own_email
from app.accounts.passwords.check import PasswordCheck
from app.core.actor import Actor
from app.core.db import transaction
from app.sessions.issuing import SignIn
from app.signin.completion import complete_sign_in, if_active_member


def log_in(actor: Actor, email: str, password: str, wanted_organization_id: int | None = None) -> SignIn:
    """Sign in to the wanted organization if the user is a member of it, or else to the one last used."""
    check = PasswordCheck(actor, resolve_own_email(email), password)
    with transaction():
        user = check.confirm()
        return complete_sign_in(actor, user, "password", if_active_member(user, wanted_organization_id))
