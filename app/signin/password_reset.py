"""Resetting a forgotten password: mailing the link, and setting a new password with it."""

import time
from contextlib import suppress

from cryptography.fernet import InvalidToken

from app import audit
from app.accounts.email_spellings import resolve_own_email
from app.accounts.one_time_tokens import (
    Purpose,
    consume_one_time_token,
    issue_link,
    one_time_token_owner,
    read_one_time_token,
)
from app.accounts.passwords.change import replace_password
from app.accounts.passwords.policy import hash_new_password
from app.accounts.users import find_user
from app.core.actor import Actor
from app.core.db import transaction
from app.core.errors import Code, Refusal
from app.core.secrets import seal, unseal
from app.mail.outbox import queue_mail
from app.models import User
from app.organizations.invitations import delete_invitations_from
from app.sessions.locks import lock_user
from app.sessions.personal_keys import revoke_personal_keys
from app.throttle import ALL_MAIL_WHILE_UNVERIFIED, RESET_MAILS, remember_ip

# Every request for a link takes at least this long, which is well above the time needed to queue a mail.
# Otherwise a timing attack would show which email addresses have an account (user enumeration).
MIN_REQUEST_SECONDS = 0.1

LINK_PURPOSES = (Purpose.RESET_PASSWORD, Purpose.FIRST_PASSWORD)


def request_password_reset(actor: Actor, email: str, *, return_to: str | None = None) -> None:
    """Mail a reset link, if the email address belongs to an account that is not disabled.

    To prevent user enumeration, the result, the throttling and the time taken are the same either way.
    `return_to` is kept with the link, for `return_to_of_link`.
    """
    reply_at = time.monotonic() + MIN_REQUEST_SECONDS
    email = resolve_own_email(email)
    RESET_MAILS.check(actor.ip, email)
    account = find_user(email)
    # An application's URL may hold a secret of its own.
    details = {"sealed_return_to": seal(return_to)} if return_to else {}
    with transaction():
        user = lock_user(account.id if account else None)
        RESET_MAILS.count(actor.ip, email)
        if user and user.email == email and not user.disabled and _try_count_reset_mail(user):
            queue_mail(
                user.email,
                "reset_password",
                user_id=user.id,
                link=issue_link(Purpose.RESET_PASSWORD, user.id, **details),
            )
            audit.record(audit.Action.PASSWORD_RESET_REQUESTED, actor, target_id=user.id)
    time.sleep(max(0, reply_at - time.monotonic()))


def return_to_of_link(token: str) -> str | None:
    """Return where the person was going when they asked for this link, if that is known."""
    sealed = read_one_time_token(token, *LINK_PURPOSES).details.get("sealed_return_to")
    with suppress(InvalidToken):
        return unseal(sealed) if sealed else None
    return None


def reset_password(actor: Actor, token: str, password: str) -> None:
    """Set a new password with a mailed link, and end all the account's sessions and personal keys.

    Using the link also verifies the email address. It does not sign the user in.
    """
    owner = one_time_token_owner(token, *LINK_PURPOSES)
    password_hash = hash_new_password(password, email=owner.email)
    with transaction():
        user = lock_user(owner.id)
        if user is None:
            raise Refusal(Code.INVALID_TOKEN)
        consume_one_time_token(token, *LINK_PURPOSES)
        if not user.email_verified:
            # Account pre-hijacking: an attacker may have registered this email address, and invited an
            # accomplice in order to keep a way into the organization after the real owner's reset.
            delete_invitations_from(user.id)
        # Replace the password before marking the email address verified. The notice then omits the account's
        # name, which an attacker who registered the address may have chosen.
        replace_password(actor, user, password_hash)
        revoke_personal_keys(user_id=user.id)
        user.email_verified = True
        remember_ip(user.id, actor.ip)
        audit.record(audit.Action.PASSWORD_RESET, actor._replace(user_id=user.id), target_id=user.id)


def _try_count_reset_mail(user: User) -> bool:
    """Count a reset mail to an unverified email address, and return whether it may be sent.

    This prevents mail bombing. `RESET_MAILS` alone would not, because its account-wide limit exempts the IP
    addresses that the account has signed in from, and an unverified account may be an attacker's.
    """
    return user.email_verified or ALL_MAIL_WHILE_UNVERIFIED.try_count(user.email)
