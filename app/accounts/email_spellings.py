"""Which stored email address a given one means, when a keyboard may have changed its spelling.

New accounts are stored in the plain spelling. Older ones may hold a substitute, such as a curly apostrophe,
and may be another person's mailbox. So an exact match always wins, and nothing is granted to such an account
because of an address that only folds like its own.
"""

from collections.abc import Sequence

from sqlalchemy import or_, select

from app.core.db import db
from app.core.validation.emails import fold_email
from app.models import User


def resolve_email(email: str) -> str:
    """Return `email` if an account is spelt exactly so, or else its plain spelling."""
    return resolve_emails([email])[0]


def resolve_emails(emails: Sequence[str]) -> list[str]:
    """Like `resolve_email`, for a batch. Asks the database only if some of them hold a substitute."""
    folded = {email: plain for email in emails if (plain := fold_email(email)) != email}
    exact = set(db.session.scalars(select(User.email).where(User.email.in_(folded)))) if folded else set()
    return [email if email in exact else folded.get(email, email) for email in emails]


def resolve_own_email(email: str) -> str:
    """Like `resolve_email`, but failing both spellings, return that of the one account which folds alike.

    Only for someone who must go on to show that the account is theirs, by its password or its mailbox.
    """
    plain = fold_email(email)
    alike = db.session.scalars(select(User.email).where(or_(User.email == plain, User.folded_email == plain)))
    stored = alike.all()
    if email in stored:
        return email
    return stored[0] if len(stored) == 1 else plain
