"""Signing in with an email address and a password.

`PasswordCheck` has the defences against brute force, timing attacks and user enumeration.
"""

from app.accounts.email_spellings import resolve_own_email
from app.accounts.passwords.check import PasswordCheck
from app.core.actor import Actor
from app.core.db import transaction
from app.sessions.issuing import SignIn
from app.signin.completion import complete_sign_in


def log_in(actor: Actor, email: str, password: str) -> SignIn:
    check = PasswordCheck(actor, resolve_own_email(email), password)
    with transaction():
        return complete_sign_in(actor, check.confirm(), "password")
