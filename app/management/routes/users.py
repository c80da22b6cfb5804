"""Routes for finding, creating, changing and deleting users."""

from typing import Any

from app.accounts.own_sessions import sign_out_everywhere
from app.api_keys.scoped_keys import keys_made_by
from app.auth.contract import body, query, refuses
from app.auth.guards import actor
from app.auth.replies import data_reply, flat_reply, message_reply, page_reply
from app.core.db.paging import Page
from app.core.errors import Code
from app.management.blueprint import management
from app.management.schemas import AdminUser, NewUser, UserChanges, UserDeletionReply, UserSearch
from app.mfa.factors import reset_factors
from app.users.creation import create_user
from app.users.erasure import delete_account
from app.users.listing import find_users, read_user
from app.users.updating import update_user


@management.get("/users")
@query(UserSearch)
@page_reply(AdminUser)
def admin_list_users(**filters: Any) -> Page:
    """List or search users.

    The list has the users who match all the filters, ordered by id. `email` must match exactly.
    """
    return find_users(**filters)


@management.post("/users")
@body(NewUser)
@data_reply(AdminUser, 201)
@refuses(Code.EMAIL_TAKEN, Code.EXTERNAL_ID_TAKEN, Code.NOT_FOUND)
def admin_create_user(**fields: Any) -> object:
    """Create a user.

    Send at most one of `password`, `password_hash` and `invite`. If you leave out `role`, an organization's
    first member is an admin and later members are users.
    """
    return read_user(create_user(actor(), **fields).id)


@management.get("/users/<id:user_id>")
@data_reply(AdminUser)
def admin_read_user(user_id: int) -> object:
    """Get a user and their memberships."""
    return read_user(user_id)


@management.put("/users/<id:user_id>")
@body(UserChanges)
@data_reply(AdminUser)
@refuses(Code.EMAIL_TAKEN, Code.EXTERNAL_ID_TAKEN)
def admin_update_user(user_id: int, **changes: Any) -> object:
    """Update a user.

    A field that you leave out is not changed. Disabling a user ends their sessions and personal keys.
    """
    # A user who is sent back whole, with only `email` edited, still has the old address's `email_verified`.
    update_user(actor(), user_id, changes, may_verify_new_email="id" not in changes)
    return read_user(user_id)


@management.delete("/users/<id:user_id>")
@flat_reply(UserDeletionReply)
def admin_delete_user(user_id: int) -> object:
    """Delete a user.

    Their personal data is erased. Their organizations are kept.
    """
    api_keys = keys_made_by(None, user_id)
    delete_account(actor(), user_id)
    return {"api_keys": api_keys}


@management.delete("/users/<id:user_id>/sessions")
@message_reply("The user has been signed out everywhere.")
def admin_sign_user_out(user_id: int) -> None:
    """Sign a user out everywhere.

    All their sessions and personal keys end.
    """
    sign_out_everywhere(actor(), user_id)


@management.delete("/users/<id:user_id>/mfa")
@message_reply("The user's second factors have been removed.")
def admin_reset_second_factors(user_id: int) -> None:
    """Remove a user's second factors.

    Their sessions end too.
    """
    reset_factors(actor(), user_id)
