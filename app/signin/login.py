from app.accounts.password_check import PasswordCheck
from app.accounts.spellings import resolve_own_email
from app.core.actor import Actor
from app.core.database import transaction
from app.sessions.entering import SignIn
from app.signin.completion import complete_sign_in


def log_in(actor: Actor, email: str, password: str) -> SignIn:
    check = PasswordCheck(actor, resolve_own_email(email), password)
    with transaction():
        return complete_sign_in(actor, check.settle(), "password")
