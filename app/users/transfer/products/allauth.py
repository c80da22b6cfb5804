"""Reading which email addresses are verified from the django-allauth records in a Django dump.

Django's own users do not say. allauth's records may come before or after the users, so both are collected and
matched at the end.
"""

from collections import defaultdict
from contextlib import suppress
from typing import Any

from app.core.errors import InvalidValue
from app.core.validation.emails import normalise_email

MODEL = "account.emailaddress"


def references_to(user: dict[str, Any]) -> tuple[str, ...]:
    """Return the ways that other objects can refer to a user: by primary key, or by natural key."""
    keys = (user.get("pk"), [user.get("fields.username")], [user.get("fields.email")])
    return tuple(map(repr, keys))


class EmailAddresses:
    """Collects a dump's allauth records and users, to find who has verified their own email address."""

    def __init__(self) -> None:
        # By email address: references to the users who have verified it.
        self._verified_by: dict[str, list[str]] = defaultdict(list)
        # By email address: the possible references to the user who is imported with it.
        self._references: dict[str, tuple[str, ...]] = {}

    def add_address(self, fields: dict[str, Any]) -> None:
        """Remember an `account.emailaddress` record. One with an invalid email address is ignored."""
        with suppress(InvalidValue):
            owners = self._verified_by[normalise_email(str(fields.get("fields.email")))]
            if fields.get("fields.verified") is True and fields.get("fields.user"):
                owners.append(repr(fields["fields.user"]))

    def add_user(self, email: str, references: tuple[str, ...]) -> None:
        self._references[email] = references

    def verification(self) -> dict[str, bool]:
        """Return whether each listed address was verified by the user who has it, and not by another."""
        return {
            email: any(owner in self._references.get(email, ()) for owner in owners)
            for email, owners in self._verified_by.items()
        }
