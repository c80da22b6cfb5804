"""Changing an account for the operator: its names, its email address, and whether it is disabled."""

from collections.abc import Mapping
from typing import Any

from app import audit
from app.accounts.application_fields import set_application_fields
from app.accounts.avatars.storage import redraw_initials
from app.accounts.email_spellings import resolve_email
from app.accounts.one_time_tokens import revoke_one_time_tokens
from app.accounts.users import lock_existing_user
from app.core.actor import Actor
from app.core.db import transaction
from app.models import AuditCleanup, User
from app.organizations.audit_cleanup import begin_cleanup
from app.organizations.invitations import delete_invitations_from
from app.sessions.personal_keys import revoke_personal_keys
from app.sessions.revocation import end_sessions
from app.users.email_change import change_email

_PLAIN_FIELDS = ("first_name", "last_name", "email_verified")


def update_user(
    actor: Actor, user_id: int, changes: Mapping[str, Any], *, may_verify_new_email: bool = False
) -> None:
    """Apply `changes` to an account, all or none of them. An absent field keeps its value.

    A new email address is unverified, unless `changes` says otherwise and `may_verify_new_email` is set.
    """
    with transaction():
        user = lock_existing_user(user_id)
        cleanup = None
        if "email" in changes and (email := resolve_email(changes["email"])) != user.email:
            cleanup = _change_email(actor, user, email)
            changes = changes if may_verify_new_email else {**changes, "email_verified": False}
        changed = [
            name for name in _PLAIN_FIELDS if changes.get(name, getattr(user, name)) != getattr(user, name)
        ]
        for name in changed:
            setattr(user, name, changes[name])
        if "first_name" in changed or "last_name" in changed:
            redraw_initials(user)
        if changed := changed + set_application_fields(user, changes):
            audit.record(audit.Action.USER_UPDATED, actor, target_id=user.id, fields=changed)
        if changes.get("disabled", user.disabled) != user.disabled:
            (_disable if changes["disabled"] else _enable)(actor, user)
    if cleanup:
        begin_cleanup(actor, cleanup)


def _change_email(actor: Actor, user: User, email: str) -> AuditCleanup | None:
    audit.record(audit.Action.EMAIL_CHANGED, actor, target_id=user.id)
    cleanup = change_email(user, email)
    user.email_verified = False
    return cleanup


def _disable(actor: Actor, user: User) -> None:
    """Disable an account, and revoke its sessions, keys and one-time tokens, and the invitations it sent."""
    user.disabled = True
    end_sessions(user.id)
    revoke_personal_keys(user_id=user.id)
    revoke_one_time_tokens(user.id)
    delete_invitations_from(user.id)
    audit.record(audit.Action.USER_DISABLED, actor, target_id=user.id)


def _enable(actor: Actor, user: User) -> None:
    """Let a disabled account sign in again. Whatever was revoked when it was disabled stays revoked."""
    user.disabled = False
    audit.record(audit.Action.USER_ENABLED, actor, target_id=user.id)
