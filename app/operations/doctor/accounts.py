from collections.abc import Iterator

from sqlalchemy import select
from sqlalchemy.orm import aliased

from app.core.db import db
from app.models import User
from app.operations.doctor.findings import Finding, Level

NAMED_AT_MOST = 5


def check_spellings() -> Iterator[Finding]:
    """Look for accounts whose email address is another account's, but for a keyboard's substitute."""
    plain = aliased(User)
    twins = select(User.email).join(plain, plain.email == User.folded_email).order_by(User.id)
    if emails := db.session.scalars(twins).all():
        message = (
            f"Accounts with a twin in plain letters: {len(emails):,}, "
            f"such as {', '.join(emails[:NAMED_AT_MOST])}. Each is reached by its exact spelling."
        )
        advice = "Where both are one person's, remove the unused one with `users delete`."
        yield Finding("accounts", Level.WARNING, message, advice)
