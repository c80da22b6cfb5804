"""Editing your own profile."""

from collections.abc import Mapping

from app import audit
from app.accounts.avatars.storage import INITIALS, choose_avatar, redraw_initials
from app.accounts.users import require_may_edit_profile
from app.core.actor import Actor
from app.core.db import transaction
from app.models import PROFILE_FIELDS
from app.sessions.locks import lock_own_account

_NAMES = ("first_name", "last_name")
_PLAIN_FIELDS = (*_NAMES, *PROFILE_FIELDS)


def update_profile(actor: Actor, changes: Mapping[str, str | None]) -> None:
    """`changes` are normalised already. A field that is absent stays, and None clears one."""
    with transaction():
        user = lock_own_account(actor)
        require_may_edit_profile(actor)
        changed = [name for name in _PLAIN_FIELDS if name in changes and changes[name] != getattr(user, name)]
        for name in changed:
            setattr(user, name, changes[name])
        if any(name in changed for name in _NAMES):
            redraw_initials(user)

        key_before = user.avatar_key
        avatar_type = changes.get("avatar_type", user.avatar_type) or INITIALS
        choose_avatar(user, avatar_type, changes.get("avatar_value", user.avatar_value))
        if user.avatar_key != key_before:
            changed.append("avatar")

        if changed:
            audit.record(audit.Action.PROFILE_UPDATED, actor, target_id=user.id, fields=changed)
