"""Disabling an account, so that it cannot sign in to any organization, and enabling it again."""

from app import audit
from app.accounts.one_time_tokens import revoke_one_time_tokens
from app.accounts.users import lock_user_by_email
from app.core.actor import Actor
from app.core.db import transaction
from app.organizations.invitations import delete_invitations_from
from app.sessions.revocation import end_sessions


def disable_user(actor: Actor, email: str) -> None:
    """Disable an account, and revoke its sessions, its one-time tokens and the invitations that it sent."""
    with transaction():
        user = lock_user_by_email(email)
        user.disabled = True
        end_sessions(user.id)
        revoke_one_time_tokens(user.id)
        delete_invitations_from(user.id)
        audit.record(audit.Action.USER_DISABLED, actor, target_id=user.id)


def enable_user(actor: Actor, email: str) -> None:
    """Let a disabled account sign in again. Whatever was revoked when it was disabled stays revoked."""
    with transaction():
        user = lock_user_by_email(email)
        user.disabled = False
        audit.record(audit.Action.USER_ENABLED, actor, target_id=user.id)
