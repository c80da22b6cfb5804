"""Storing, choosing and finding a user's picture.

A picture's URL contains the user's `avatar_key`, and clients may cache it for ever. So whatever changes the
picture must give the user a new key.
"""

import re

from sqlalchemy import delete, select

from app import audit
from app.accounts.avatars.initials import draw_initials
from app.accounts.avatars.uploads import Picture, make_avatar
from app.accounts.users import require_may_edit_profile
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.errors import Code, InvalidValue, Refusal, field_error
from app.core.secrets import new_id
from app.models import Avatar, User
from app.sessions.locks import lock_own_account

INITIALS = "initials"
UPLOAD = "upload"
AVATAR_MAX_BYTES = 2 * 1024 * 1024
AVATAR_VALUE_MAX_LENGTH = 64

_KEY = re.compile("[0-9a-f]{32}")
_UPLOAD_VALUE = re.compile(f"{UPLOAD}-{_KEY.pattern}")


def upload_avatar(actor: Actor, upload: bytes, *, field: str) -> None:
    """Convert an uploaded picture, store it and make it the actor's avatar. Errors name `field`."""
    if len(upload) > AVATAR_MAX_BYTES:
        raise Refusal(
            Code.PAYLOAD_TOO_LARGE, f"The picture may be at most {AVATAR_MAX_BYTES:,} bytes (2 MiB)."
        )
    # Check before the slow conversion, and again under the lock, since memberships can change meanwhile.
    require_may_edit_profile(actor)
    try:
        picture = make_avatar(upload)
    except InvalidValue as error:
        raise field_error(field, str(error)) from None
    with transaction():
        user = lock_own_account(actor)
        require_may_edit_profile(actor)
        db.session.merge(Avatar(user_id=user.id, content_type=picture.content_type, image=picture.image))
        _show_upload(user)
        audit.record(audit.Action.PROFILE_UPDATED, actor, target_id=user.id, fields=["avatar"])


def remove_avatar(actor: Actor) -> None:
    """Delete the actor's uploaded picture, if they have one, and show their initials in its place."""
    with transaction():
        user = lock_own_account(actor)
        require_may_edit_profile(actor)
        if not _has_upload(user):
            return
        db.session.execute(delete(Avatar).filter_by(user_id=user.id))
        if user.avatar_type == UPLOAD:
            _show_initials(user, None)
        audit.record(audit.Action.PROFILE_UPDATED, actor, target_id=user.id, fields=["avatar"])


def choose_avatar(user: User, avatar_type: str, avatar_value: str | None) -> None:
    """Switch the user's avatar between their initials and their uploaded picture.

    Choosing initials keeps the upload, so that it can be chosen again. The caller must hold the user's row
    lock.
    """
    if avatar_type == INITIALS:
        # A client may send back the whole profile with only `avatar_type` changed. Its `avatar_value` is then
        # the "upload-..." that the server set, which means nothing for initials, so drop it.
        _show_initials(user, None if _UPLOAD_VALUE.fullmatch(avatar_value or "") else avatar_value)
    elif user.avatar_type != UPLOAD:
        if not _has_upload(user):
            raise field_error("avatar_type", "Upload a picture first.")
        _show_upload(user)


def redraw_initials(user: User) -> None:
    """Give the user's initials a new URL, if they are the avatar. Call this after changing a user's names."""
    if user.avatar_type == INITIALS:
        user.avatar_key = new_id()


def find_picture(key: str) -> Picture:
    """Return the uploaded picture or the initials that an avatar key names, or refuse with `not_found`."""
    # Read the user and the upload in one statement to avoid a race condition. With two, a new upload could
    # land between them, and be served and cached under the old key.
    query = select(User, Avatar).outerjoin(Avatar, (Avatar.user_id == User.id) & (User.avatar_type == UPLOAD))
    row = db.session.execute(query.where(User.avatar_key == key)).first() if _KEY.fullmatch(key) else None
    if row is None:
        raise Refusal(Code.NOT_FOUND)
    user, upload = row
    return Picture(upload.content_type, upload.image) if upload else draw_initials(user)


def _has_upload(user: User) -> bool:
    return db.session.scalar(select(Avatar.user_id).filter_by(user_id=user.id)) is not None


def _show_upload(user: User) -> None:
    user.avatar_key = new_id()
    user.avatar_type, user.avatar_value = UPLOAD, f"{UPLOAD}-{user.avatar_key}"


def _show_initials(user: User, value: str | None) -> None:
    if (user.avatar_type, user.avatar_value) != (INITIALS, value):
        user.avatar_type, user.avatar_value, user.avatar_key = INITIALS, value, new_id()
