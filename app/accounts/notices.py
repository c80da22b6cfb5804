"""Sending notices of changes to an account, within limits that prevent mail bombing.

Anyone can register any email address. Until it is verified, the account may belong to a stranger who wants to
flood that mailbox, so mail to an unverified email address has tighter limits.
"""

from typing import Any

from app.core.actor import Actor
from app.mail.outbox import queue_mail
from app.models import User
from app.throttle import ALL_MAIL_WHILE_UNVERIFIED, MAIL_WHILE_UNVERIFIED, NOTICES

_UNVERIFIED_MAIL_THROTTLES = (MAIL_WHILE_UNVERIFIED, ALL_MAIL_WHILE_UNVERIFIED)


def send_notice(actor: Actor, user: User, template: str, **context: Any) -> None:
    """Queue a mail that tells the user of a change. Past the limit, drop the mail but allow the change."""
    is_within_limit = NOTICES.try_count if user.email_verified else try_count_unverified_mail
    if actor.is_operator or is_within_limit(user.email):
        # Leave the name out until the email address is verified. A stranger who registered it could
        # otherwise put spam or phishing text in the name, and have us deliver it (content injection).
        first_name = user.first_name if user.email_verified else None
        queue_mail(user.email, template, user_id=user.id, first_name=first_name, **context)


def try_count_unverified_mail(email: str) -> bool:
    """Count a mail to an unverified email address, and return whether it is within the limits."""
    return all(throttle.try_count(email) for throttle in _UNVERIFIED_MAIL_THROTTLES)


def count_mail_to_unverified(email: str) -> None:
    """Count a mail to an unverified email address, and refuse with a 429 if it is past the limits.

    Use this where sending the mail is the request's only purpose, and `try_count_unverified_mail` elsewhere.
    """
    for throttle in _UNVERIFIED_MAIL_THROTTLES:
        throttle.count(None, email)
