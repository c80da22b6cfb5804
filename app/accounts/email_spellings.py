"""Matching a typed email address to a stored one, when a keyboard may have changed its spelling.

Keyboards substitute characters, such as a curly apostrophe for a straight one. `fold_email` undoes that,
which gives the "plain spelling", and new accounts are stored in it. An older account may be stored with a
substitute, and that spelling may be a different person's mailbox. So an exact match always wins, and such an
account is never granted anything merely because another email address has the same plain spelling.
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
    """Apply `resolve_email` to a batch, with one query, or none if all are in their plain spelling."""
    folded = {email: plain for email in emails if (plain := fold_email(email)) != email}
    exact = set(db.session.scalars(select(User.email).where(User.email.in_(folded)))) if folded else set()
    return [email if email in exact else folded.get(email, email) for email in emails]


def resolve_own_email(email: str) -> str:
    """Resolve an email address like `resolve_email`, but also match an account stored with a substitute.

    Such an account matches only if no other has the same plain spelling. The caller must go on to check that
    the account is this person's, by its password or by a link sent to its mailbox.
    """
    plain = fold_email(email)
    has_same_plain_spelling = or_(User.email == plain, User.folded_email == plain)
    stored = db.session.scalars(select(User.email).where(has_same_plain_spelling)).all()
    if email in stored:
        return email
    return stored[0] if len(stored) == 1 else plain
