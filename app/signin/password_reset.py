"""Getting back into an account through a mailed link."""

import time

from app import audit
from app.accounts.email_spellings import resolve_own_email
from app.accounts.one_time_tokens import Purpose, consume_one_time_token, issue_link, one_time_token_owner
from app.accounts.passwords.change import replace_password
from app.accounts.passwords.policy import hash_new_password
from app.accounts.users import find_user
from app.core.actor import Actor
from app.core.db import transaction
from app.core.errors import Code, Refusal
from app.mail.outbox import queue_mail
from app.models import User
from app.organizations.invitations import withdraw_invitations_from
from app.sessions.locks import lock_user
from app.throttle import ALL_MAIL_WHILE_UNVERIFIED, RESET_MAILS, remember_ip

# Well above the time it takes to queue a mail, which would otherwise show who has an account.
REQUEST_SECONDS = 0.1

_PURPOSES = (Purpose.RESET_PASSWORD, Purpose.FIRST_PASSWORD)


def request_password_reset(actor: Actor, email: str) -> None:
    answer_at = time.monotonic() + REQUEST_SECONDS
    email = resolve_own_email(email)
    RESET_MAILS.check(actor.ip, email)
    found = find_user(email)
    with transaction():
        user = lock_user(found.id if found else None)
        RESET_MAILS.count(actor.ip, email)
        if user and user.email == email and not user.disabled and _is_within_limit(user):
            queue_mail(
                user.email,
                "reset_password",
                user_id=user.id,
                link=issue_link(Purpose.RESET_PASSWORD, user.id),
            )
            audit.record(audit.Action.PASSWORD_RESET_REQUESTED, actor, target_id=user.id)
    time.sleep(max(0, answer_at - time.monotonic()))


def reset_password(actor: Actor, token: str, password: str) -> None:
    owner = one_time_token_owner(token, *_PURPOSES)
    password_hash = hash_new_password(password, email=owner.email)
    with transaction():
        user = lock_user(owner.id)
        if user is None:
            raise Refusal(Code.INVALID_TOKEN)
        consume_one_time_token(token, *_PURPOSES)
        if not user.email_verified:
            # Whoever registered the address may have been a stranger.
            withdraw_invitations_from(user.id)
        # Before the address counts as verified, so that the notice omits a name that a stranger chose.
        replace_password(actor, user, password_hash)
        user.email_verified = True
        remember_ip(user.id, actor.ip)
        audit.record(audit.Action.PASSWORD_RESET, actor._replace(user_id=user.id), target_id=user.id)


def _is_within_limit(user: User) -> bool:
    """RESET_MAILS spares the sources of the account's holder, who may be a stranger until it is verified."""
    return user.email_verified or ALL_MAIL_WHILE_UNVERIFIED.allows(user.email)
