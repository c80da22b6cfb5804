"""The doctor's check for accounts whose email addresses are two spellings of the same one."""

from collections.abc import Iterator

from sqlalchemy import select
from sqlalchemy.orm import aliased

from app.core.db import db
from app.models import User
from app.operations.doctor.findings import Finding, Level

MAX_EXAMPLES = 5


def check_email_spellings() -> Iterator[Finding]:
    """Warn of each account whose email address, once folded to its plain spelling, is another account's."""
    plain = aliased(User)
    twins = select(User.email).join(plain, plain.email == User.folded_email).order_by(User.id)
    if emails := db.session.scalars(twins).all():
        message = (
            f"Accounts with a twin in plain letters: {len(emails):,}, "
            f"such as {', '.join(emails[:MAX_EXAMPLES])}. Each is reached by its exact spelling."
        )
        advice = "Where both are one person's, remove the unused one with `users delete`."
        yield Finding("accounts", Level.WARNING, message, advice)
