"""Replacing a password: by its owner, or by the operator."""

from app import audit
from app.accounts.notices import send_notice
from app.accounts.one_time_tokens import Purpose, count_one_time_tokens, revoke_one_time_tokens
from app.accounts.passwords.check import transaction_with_password
from app.accounts.passwords.policy import hash_new_password
from app.accounts.users import lock_user_by_email, own_account
from app.core.actor import Actor
from app.core.db import transaction
from app.models import User
from app.sessions.revocation import end_sessions
from app.throttle import VOIDED_RESET_LINKS, WRONG_PASSWORDS, forget_known_ips, remember_ip


def change_password(actor: Actor, current_password: str, new_password: str) -> None:
    email = own_account(actor).email
    WRONG_PASSWORDS.check(actor.ip, email)
    password_hash = hash_new_password(new_password, email=email, field="new_password")
    with transaction_with_password(actor, current_password) as user:
        replace_password(actor, user, password_hash)
        remember_ip(user.id, actor.ip)
        audit.record(audit.Action.PASSWORD_CHANGED, actor, target_id=user.id)


def set_password(actor: Actor, email: str, password: str) -> None:
    password_hash = hash_new_password(password, email=email)
    with transaction():
        user = lock_user_by_email(email)
        replace_password(actor, user, password_hash)
        audit.record(audit.Action.PASSWORD_CHANGED, actor, target_id=user.id)


def replace_password(actor: Actor, user: User, password_hash: str) -> None:
    """Set a password, and end every session but the actor's. The caller must hold the user's lock."""
    user.password_hash = password_hash
    user.password_version += 1
    end_sessions(user.id, keep=actor.session_id)
    kept = {Purpose.VERIFY_EMAIL}
    if actor.session_id and not user.email_verified and not _count_voided_reset_links(user):
        kept.add(Purpose.RESET_PASSWORD)
    revoke_one_time_tokens(user.id, *(purpose for purpose in Purpose if purpose not in kept))
    # Some may be those of whoever knew the old password.
    forget_known_ips(user.id)
    WRONG_PASSWORDS.reset(user.email)
    send_notice(actor, user, "password_changed")


def _count_voided_reset_links(user: User) -> bool:
    """Count an unverified account's reset links against the few that it may void, and say if they all fit.

    A stranger who registered the address could otherwise spoil each link that its owner asks for.
    """
    links = count_one_time_tokens(user.id, Purpose.RESET_PASSWORD)
    return all(VOIDED_RESET_LINKS.allows(user.email) for _ in range(links))
