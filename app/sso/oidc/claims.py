"""Finding the person in a provider's claims, wherever it puts them."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from app.sso.ambiguity import single_email, single_subject, unverified_by
from app.sso.provider import SUBJECT_MAX_LENGTH, Identity, ProviderError

_STANDARD = {"subject": "sub", "email": "email", "first_name": "given_name", "last_name": "family_name"}
# For a provider that sends no `email`: other claims for the mailbox, and then login names, which may differ
# from the mailbox. The claims within one group must agree.
_OTHER_ADDRESSES = (("emails", "mail"), ("upn", "preferred_username", "unique_name"))

Claims = Mapping[str, Any]


def missing(claims: Claims, attribute_map: Mapping[str, str]) -> set[str]:
    """The fields that are not where they belong, though a fallback may yet fill them."""
    return {field for field, name in {**_STANDARD, **attribute_map}.items() if not _texts(claims, name)}


def identity_from(id_token: Claims, userinfo: Claims, attribute_map: Mapping[str, str]) -> Identity:
    sources = {"the ID token": id_token, "userinfo": userinfo}
    names = {**_STANDARD, **attribute_map}
    subject = single_subject(_identifying(sources, names["subject"]))
    if not subject or len(subject) > SUBJECT_MAX_LENGTH:
        raise ProviderError(
            f"The subject claim {names['subject']!a} must be text of 1 to {SUBJECT_MAX_LENGTH} characters."
        )
    email = single_email(_identifying(sources, names["email"]))
    if not email and "email" not in attribute_map:
        email = _other_address(sources)

    def first(name: str) -> str:
        return next((text for claims in sources.values() for text in _texts(claims, name)), "")

    first_name, last_name = first(names["first_name"]), first(names["last_name"])
    if not first_name and not last_name:
        first_name, _, last_name = first("name").strip().partition(" ")
    doubt = unverified_by(_claims_near(sources, names["email"]), attribute_map.get("email"))
    return Identity(subject, email, doubt is None, first_name or None, last_name or None, doubt)


def _identifying(sources: Mapping[str, Claims], name: str) -> dict[str, list[str]]:
    """A claim's values in each source. One that is not text is refused: skipping it would pick another."""
    for source, claims in sources.items():
        if len(_texts(claims, name)) < len(_values(claims, name)):
            raise ProviderError(f"The claim {name!a} in {source} is not text.")
    return {f"{name} ({source})": _texts(claims, name) for source, claims in sources.items()}


def _other_address(sources: Mapping[str, Claims]) -> str | None:
    for names in _OTHER_ADDRESSES:
        found = {
            f"{name} ({source})": [text for text in _texts(claims, name) if "@" in text]
            for name in names
            for source, claims in sources.items()
        }
        if email := single_email(found):
            return email
    return None


def _claims_near(sources: Mapping[str, Claims], email_name: str) -> Iterator[tuple[str, object]]:
    """The top-level claims and, if the address is at a dotted path, those of the object that holds it."""
    for claims in sources.values():
        for holder in (claims, *_values(claims, email_name.rpartition(".")[0])):
            if isinstance(holder, Mapping):
                yield from ((name, value) for name, value in holder.items() if value is not None)


def _values(claims: Claims, name: str) -> list[object]:
    """The claim of that name, or else at that dotted path, as a list. Null and blank values say nothing."""
    value: object = claims
    for step in [name] if name in claims else name.split("."):
        value = value.get(step) if isinstance(value, Mapping) else None
    values = value if isinstance(value, list) else [value]
    return [each for each in values if each is not None and not (isinstance(each, str) and not each.strip())]


def _texts(claims: Claims, name: str) -> list[str]:
    texts = [str(value) for value in _values(claims, name) if type(value) in (str, int)]
    # No database takes NUL or a lone surrogate.
    return [text for text in texts if not re.search(r"[\x00\ud800-\udfff]", text)]
