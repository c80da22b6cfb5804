"""Following the link that proves an address, or that moves the account to a new one."""

from sqlalchemy.exc import IntegrityError

from app import audit
from app.accounts.notices import may_mail_unverified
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

_PURPOSES = (Purpose.VERIFY_EMAIL, Purpose.CHANGE_EMAIL)


def verify_email(actor: Actor, token: str, password: str | None) -> None:
    check = OwnershipCheck(actor, one_time_token_owner(token, *_PURPOSES), password)
    cleanup = None
    with transaction():
        user = check.confirm()
        one_time_token = consume_one_time_token(token, *_PURPOSES)
        owner = actor if actor.user_id == user.id else actor.as_visitor()._replace(user_id=user.id)
        if one_time_token.purpose == Purpose.CHANGE_EMAIL:
            audit.record(audit.Action.EMAIL_CHANGED, owner, target_id=user.id)
            cleanup = _move(user, one_time_token.details["email"])
        else:
            audit.record(audit.Action.EMAIL_VERIFIED, owner, target_id=user.id)
            revoke_one_time_tokens(user.id, Purpose.VERIFY_EMAIL)
        user.email_verified = True
    if cleanup:
        begin_cleanup(actor, cleanup)


def _move(user: User, new_email: str) -> AuditCleanup | None:
    released = release_email(user)
    # A verified address is always told, so that a thief cannot first use up its notices.
    if user.email_verified or may_mail_unverified(user.email):
        queue_mail(user.email, "email_changed", user_id=user.id, new_email=new_email)
    user.email = new_email
    try:
        db.session.flush()
    except IntegrityError:
        raise Refusal(Code.EMAIL_TAKEN) from None
    revoke_one_time_tokens(user.id)
    return schedule_cleanup(user_id=user.id, email=released) if released else None
