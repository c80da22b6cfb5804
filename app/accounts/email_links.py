"""Mailing the links that verify an account's email address, or that change it to a new one.

What happens when a link is followed is in `app.signin.email_verification`.
"""

from sqlalchemy import delete

from app import audit
from app.accounts.email_spellings import resolve_email
from app.accounts.notices import count_mail_to_unverified
from app.accounts.one_time_tokens import Purpose, issue_link
from app.accounts.passwords.check import transaction_with_password
from app.accounts.users import email_taken_error, find_user
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.errors import field_error
from app.mail.outbox import queue_mail
from app.models import OneTimeToken, User
from app.sessions.locks import lock_own_account
from app.throttle import VERIFICATION_MAILS


def send_verification(user: User) -> None:
    """Queue a mail with a verification link. The caller must count it against the mail throttles."""
    queue_mail(user.email, "verify_email", user_id=user.id, link=issue_link(Purpose.VERIFY_EMAIL, user.id))


def resend_verification(actor: Actor) -> None:
    """Mail the actor another verification link, unless their email address is verified already."""
    with transaction():
        user = lock_own_account(actor)
        if not user.email_verified:
            VERIFICATION_MAILS.count(actor.ip, str(user.id))
            count_mail_to_unverified(user.email)
            send_verification(user)
            audit.record(audit.Action.EMAIL_VERIFICATION_REQUESTED, actor, target_id=user.id)


def request_email_change(actor: Actor, email: str, current_password: str) -> None:
    """Mail a link to the new email address. The account keeps its old one until the link is followed."""
    with transaction_with_password(actor, current_password) as user:
        email = resolve_email(email)
        if email == user.email:
            raise field_error("email", "This is your address already.")
        VERIFICATION_MAILS.count(actor.ip, str(user.id))
        if find_user(email):
            raise email_taken_error()
        count_mail_to_unverified(email)
        # Revoke the links that went to other email addresses. A second request usually corrects a typo, so
        # the first link may be in a stranger's mailbox.
        pending = delete(OneTimeToken).filter_by(user_id=user.id, purpose=Purpose.CHANGE_EMAIL)
        db.session.execute(pending.where(OneTimeToken.details["email"].as_string() != email))
        queue_mail(
            email,
            "change_email",
            user_id=user.id,
            link=issue_link(Purpose.CHANGE_EMAIL, user.id, email=email),
        )
        audit.record(audit.Action.EMAIL_CHANGE_REQUESTED, actor, target_id=user.id)
