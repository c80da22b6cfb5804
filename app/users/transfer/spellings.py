"""Deciding which account a row means, where its email address has a keyboard's substitute in it."""

from collections.abc import Callable, Sequence

from app.accounts.email_spellings import resolve_emails
from app.core.db.batches import batches_of
from app.core.errors import Code, Refusal
from app.users.transfer.fields.columns import Person


def resolve_spellings(people: Sequence[Person], warn: Callable[[str], object]) -> list[Person]:
    """Return the people with their addresses as they are stored, or will be."""
    unusual = [person.email for person in people if not person.email.isascii()]
    plain = {
        email: resolved
        for batch in batches_of(unusual)
        for email, resolved in zip(batch, resolve_emails(batch), strict=True)
        if resolved != email
    }
    taken = {person.email for person in people}
    resolved = []
    for person in people:
        email = plain.get(person.email)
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
    # Otherwise the owner of a look-alike mailbox would get a password for another person's verified address.
    warn(f"{person.email} is taken as {email}. A new account for it is unverified.")
    return person._replace(email=email, email_verified=False)
