"""Mail about an account, within limits that keep anyone from flooding an address with it.

Anyone can register any address. So until it is verified, whoever holds the account may be a stranger.
"""

from typing import Any

from app.core.actor import Actor
from app.mail.outbox import queue_mail
from app.models import User
from app.throttle import ALL_MAIL_WHILE_UNVERIFIED, MAIL_WHILE_UNVERIFIED, NOTICES

_UNVERIFIED = (MAIL_WHILE_UNVERIFIED, ALL_MAIL_WHILE_UNVERIFIED)


def send_notice(actor: Actor, user: User, template: str, **context: Any) -> None:
    """Tell a user of a change. Past the limit the change stands and the notice is dropped."""
    is_within_limit = NOTICES.allows if user.email_verified else may_mail_unverified
    if actor.is_operator or is_within_limit(user.email):
        # A stranger could make the name a message of their own.
        first_name = user.first_name if user.email_verified else None
        queue_mail(user.email, template, user_id=user.id, first_name=first_name, **context)


def may_mail_unverified(email: str) -> bool:
    """Count a mail to an unverified address, and say whether it is within the limits."""
    return all(throttle.allows(email) for throttle in _UNVERIFIED)


def count_mail_to_unverified(email: str) -> None:
    """Likewise, but raise a 429 if it is not. For a request whose only purpose is the mail."""
    for throttle in _UNVERIFIED:
        throttle.count(None, email)
