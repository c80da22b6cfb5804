"""Using a mailed link to verify an email address, or to change the account to a new one."""

from sqlalchemy.exc import IntegrityError

from app import audit
from app.accounts.notices import try_count_unverified_mail
from app.accounts.one_time_tokens import (
    Purpose,
    consume_one_time_token,
    one_time_token_owner,
    revoke_one_time_tokens,
)
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.errors import Code, Refusal
from app.mail.outbox import queue_mail
from app.models import AuditCleanup, User
from app.organizations.audit_cleanup import begin_cleanup, schedule_cleanup
from app.signin.ownership import OwnershipCheck
from app.users.erasure import release_email

LINK_PURPOSES = (Purpose.VERIFY_EMAIL, Purpose.CHANGE_EMAIL)


def verify_email(actor: Actor, token: str, password: str | None) -> None:
    """Verify the email address that the link was sent to. If it is a new one, change the account to it.

    The link is not enough alone: the actor must also give the account's password, or be signed in to it.
    """
    check = OwnershipCheck(actor, one_time_token_owner(token, *LINK_PURPOSES), password)
    cleanup = None
    with transaction():
        user = check.confirm()
        link = consume_one_time_token(token, *LINK_PURPOSES)
        owner = actor if actor.user_id == user.id else actor.as_anonymous()._replace(user_id=user.id)
        if link.purpose == Purpose.CHANGE_EMAIL:
            audit.record(audit.Action.EMAIL_CHANGED, owner, target_id=user.id)
            cleanup = _change_email(user, link.details["email"])
        else:
            audit.record(audit.Action.EMAIL_VERIFIED, owner, target_id=user.id)
            revoke_one_time_tokens(user.id, Purpose.VERIFY_EMAIL)
        user.email_verified = True
    if cleanup:
        begin_cleanup(actor, cleanup)


def _change_email(user: User, new_email: str) -> AuditCleanup | None:
    """Change the user's email address, notify the old one, and revoke all the user's one-time tokens.

    If the old address was verified, return an audit cleanup, which the caller must begin after the commit.
    """
    released_email = release_email(user)
    # The notice to a verified email address is never throttled. Otherwise someone taking over the account
    # could first use up the limit, and then change the address without its owner being told.
    if user.email_verified or try_count_unverified_mail(user.email):
        queue_mail(user.email, "email_changed", user_id=user.id, new_email=new_email)
    user.email = new_email
    try:
        db.session.flush()
    except IntegrityError:
        raise Refusal(Code.EMAIL_TAKEN) from None
    revoke_one_time_tokens(user.id)
    return schedule_cleanup(user_id=user.id, email=released_email) if released_email else None
