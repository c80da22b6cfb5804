"""Deciding which account an imported email address means, when a keyboard may have changed its spelling.

Phones and spreadsheets substitute characters, such as a curly apostrophe for a straight one.
`app.accounts.email_spellings` has the general rule.
"""

from collections.abc import Callable, Sequence

from app.accounts.email_spellings import resolve_emails
from app.core.db.batches import batches_of
from app.core.errors import Code, Refusal
from app.users.transfer.fields.columns import Person


def resolve_spellings(people: Sequence[Person], warn: Callable[[str], object]) -> list[Person]:
    """Return the people with their email addresses spelt as they are stored, or will be.

    Raises a `Refusal` if two rows come to the same address, unless the one with the substitute has a
    password. That one is an account in its own right, and keeps its spelling.
    """
    non_ascii = [person.email for person in people if not person.email.isascii()]
    plain_spellings = {
        email: resolved
        for batch in batches_of(non_ascii)
        for email, resolved in zip(batch, resolve_emails(batch), strict=True)
        if resolved != email
    }
    taken = {person.email for person in people}
    resolved = []
    for person in people:
        email = plain_spellings.get(person.email)
        if email is None:
            resolved.append(person)
        elif email not in taken:
            taken.add(email)
            resolved.append(_in_plain_spelling(person, email, warn))
        elif person.password_hash:
            warn(f"{person.email} keeps its spelling: it has a password, and another row has {email}.")
            resolved.append(person)
        else:
            message = f"Nothing was imported. {person.email} is {email}, which another row has too."
            raise Refusal(Code.VALIDATION_FAILED, message)
    return resolved


def _in_plain_spelling(person: Person, email: str, warn: Callable[[str], object]) -> Person:
    if not (person.password_hash and person.email_verified):
        return person._replace(email=email)
    # The old system verified the other spelling, which may be a different mailbox. If the account stayed
    # verified, that mailbox's owner would hold the password to another person's verified address (account
    # pre-hijacking).
    warn(f"{person.email} is taken as {email}. A new account for it is unverified.")
    return person._replace(email=email, email_verified=False)
