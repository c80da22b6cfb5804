"""Changing a password, at the request of its owner or the operator, and revoking what the old one allowed."""

from app import audit
from app.accounts.notices import send_notice
from app.accounts.one_time_tokens import Purpose, count_one_time_tokens, revoke_one_time_tokens
from app.accounts.passwords.check import transaction_with_password
from app.accounts.passwords.policy import hash_new_password
from app.accounts.users import load_own_account, lock_existing_user, require_user
from app.core.actor import Actor
from app.core.db import transaction
from app.models import User
from app.sessions.personal_keys import revoke_personal_keys
from app.sessions.revocation import end_sessions
from app.throttle import REVOKED_RESET_LINKS, WRONG_PASSWORDS, forget_known_ips, remember_ip


def change_password(actor: Actor, current_password: str, new_password: str) -> None:
    """Change the actor's own password, if they give the current one."""
    email = load_own_account(actor).email
    # Check the throttle first, so that a throttled client cannot make us spend time hashing.
    WRONG_PASSWORDS.check(actor.ip, email)
    password_hash = hash_new_password(new_password, email=email, field="new_password")
    with transaction_with_password(actor, current_password) as user:
        replace_password(actor, user, password_hash)
        remember_ip(user.id, actor.ip)
        audit.record(audit.Action.PASSWORD_CHANGED, actor, target_id=user.id)


def set_password(actor: Actor, email: str, password: str) -> None:
    """Set a user's password for the operator, who does not need the current one. It counts as a reset."""
    password_hash = hash_new_password(password, email=email)
    with transaction():
        user = lock_existing_user(require_user(email).id)
        replace_password(actor, user, password_hash)
        revoke_personal_keys(user_id=user.id)
        audit.record(audit.Action.PASSWORD_CHANGED, actor, target_id=user.id)


def replace_password(actor: Actor, user: User, password_hash: str) -> None:
    """Store a new password hash, end every session but the actor's, revoke one-time tokens and tell the user.

    Whoever knew the old password loses their sessions and any pending change of email address, which is how
    a password reset undoes account pre-hijacking. The caller must hold the user's row lock.
    """
    user.password_hash = password_hash
    user.password_version += 1
    end_sessions(user.id, keep=actor.session_id)
    purposes_to_keep = {Purpose.VERIFY_EMAIL}
    if actor.session_id and not user.email_verified and not _try_count_revoked_links(user):
        purposes_to_keep.add(Purpose.RESET_PASSWORD)
    revoke_one_time_tokens(user.id, *(purpose for purpose in Purpose if purpose not in purposes_to_keep))
    # Known IP addresses are exempt from the account's throttle, and one may be that of a password thief.
    forget_known_ips(user.id)
    WRONG_PASSWORDS.reset(user.email)
    send_notice(actor, user, "password_changed")


def _try_count_revoked_links(user: User) -> bool:
    """Count an unverified account's reset links against the few it may revoke, and return whether all fit.

    This limits account pre-hijacking. A stranger who registered someone else's email address could otherwise
    keep the account, by changing its password to revoke each reset link that the real owner asks for.
    """
    link_count = count_one_time_tokens(user.id, Purpose.RESET_PASSWORD)
    return all(REVOKED_RESET_LINKS.try_count(user.email) for _ in range(link_count))
