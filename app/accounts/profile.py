"""Updating a user's own profile: their names, the optional profile fields and the choice of avatar."""

from collections.abc import Mapping

from app import audit
from app.accounts.avatars.storage import INITIALS, choose_avatar, redraw_initials
from app.accounts.users import require_may_edit_profile
from app.core.actor import Actor
from app.core.db import transaction
from app.models import PROFILE_FIELDS
from app.sessions.locks import lock_own_account

_NAME_FIELDS = ("first_name", "last_name")
_TEXT_FIELDS = (*_NAME_FIELDS, *PROFILE_FIELDS)


def update_profile(actor: Actor, changes: Mapping[str, str | None]) -> None:
    """Apply `changes` to the actor's profile. An absent field keeps its value, and None clears a field.

    The caller must have validated and normalised the values.
    """
    with transaction():
        user = lock_own_account(actor)
        require_may_edit_profile(actor)
        changed = [name for name in _TEXT_FIELDS if name in changes and changes[name] != getattr(user, name)]
        for name in changed:
            setattr(user, name, changes[name])
        if any(name in changed for name in _NAME_FIELDS):
            redraw_initials(user)

        key_before = user.avatar_key
        avatar_type = changes.get("avatar_type", user.avatar_type) or INITIALS
        choose_avatar(user, avatar_type, changes.get("avatar_value", user.avatar_value))
        if user.avatar_key != key_before:
            changed.append("avatar")

        if changed:
            audit.record(audit.Action.PROFILE_UPDATED, actor, target_id=user.id, fields=changed)
