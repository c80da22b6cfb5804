"""Reading a person's subject, email address and names from the claims in an ID token and in userinfo."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from app.sso.ambiguity import failed_verification_claim, single_email, single_subject
from app.sso.provider import SUBJECT_MAX_LENGTH, Identity, ProviderError

_STANDARD_CLAIMS = {
    "subject": "sub",
    "email": "email",
    "first_name": "given_name",
    "last_name": "family_name",
}
# For a provider that sends no `email`: other claims for the mailbox, and then login names, which may differ
# from the mailbox. The claims within one group must agree.
_FALLBACK_EMAIL_CLAIMS = (("emails", "mail"), ("upn", "preferred_username", "unique_name"))

Claims = Mapping[str, Any]


def missing_fields(claims: Claims, attribute_map: Mapping[str, str]) -> set[str]:
    """Return the fields whose standard or mapped claim is absent. A fallback claim may still fill them."""
    return {
        field
        for field, name in {**_STANDARD_CLAIMS, **attribute_map}.items()
        if not _claim_texts(claims, name)
    }


def identity_from(id_token: Claims, userinfo: Claims, attribute_map: Mapping[str, str]) -> Identity:
    """Build the identity from the claims. Raise ProviderError if it is ambiguous or has no subject."""
    sources = {"the ID token": id_token, "userinfo": userinfo}
    names = {**_STANDARD_CLAIMS, **attribute_map}
    subject = single_subject(_texts_by_source(sources, names["subject"]))
    if not subject or len(subject) > SUBJECT_MAX_LENGTH:
        raise ProviderError(
            f"The subject claim {names['subject']!a} must be text of 1 to {SUBJECT_MAX_LENGTH} characters."
        )
    email = single_email(_texts_by_source(sources, names["email"]))
    if not email and "email" not in attribute_map:
        email = _fallback_email(sources)

    def first_text(name: str) -> str:
        return next((text for claims in sources.values() for text in _claim_texts(claims, name)), "")

    first_name, last_name = first_text(names["first_name"]), first_text(names["last_name"])
    if not first_name and not last_name:
        first_name, _, last_name = first_text("name").strip().partition(" ")
    unverified_claim = failed_verification_claim(
        _claims_beside_email(sources, names["email"]), attribute_map.get("email")
    )
    return Identity(
        subject, email, unverified_claim is None, first_name or None, last_name or None, unverified_claim
    )


def _texts_by_source(sources: Mapping[str, Claims], name: str) -> dict[str, list[str]]:
    """Return a claim's values in each source.

    A value that is not text is an error. Skipping it would hide a conflict, and let another value decide who
    signs in.
    """
    for source, claims in sources.items():
        if len(_claim_texts(claims, name)) < len(_claim_values(claims, name)):
            raise ProviderError(f"The claim {name!a} in {source} is not text.")
    return {f"{name} ({source})": _claim_texts(claims, name) for source, claims in sources.items()}


def _fallback_email(sources: Mapping[str, Claims]) -> str | None:
    for names in _FALLBACK_EMAIL_CLAIMS:
        values_by_name = {
            f"{name} ({source})": [text for text in _claim_texts(claims, name) if "@" in text]
            for name in names
            for source, claims in sources.items()
        }
        if email := single_email(values_by_name):
            return email
    return None


def _claims_beside_email(sources: Mapping[str, Claims], email_name: str) -> Iterator[tuple[str, object]]:
    """Yield the top-level claims and, if the email address is at a dotted path, those of its parent."""
    for claims in sources.values():
        for parent in (claims, *_claim_values(claims, email_name.rpartition(".")[0])):
            if isinstance(parent, Mapping):
                yield from ((name, value) for name, value in parent.items() if value is not None)


def _claim_values(claims: Claims, name: str) -> list[object]:
    """Return the claim of that name, or else at that dotted path, as a list without null or blank values."""
    value: object = claims
    for step in [name] if name in claims else name.split("."):
        value = value.get(step) if isinstance(value, Mapping) else None
    values = value if isinstance(value, list) else [value]
    return [item for item in values if item is not None and not (isinstance(item, str) and not item.strip())]


def _claim_texts(claims: Claims, name: str) -> list[str]:
    """Return those of the claim's values that are strings or integers, as text that can be stored."""
    texts = [str(value) for value in _claim_values(claims, name) if type(value) in (str, int)]
    # Leave out text with a NUL or a lone surrogate, which the database cannot be relied on to store.
    return [text for text in texts if not re.search(r"[\x00\ud800-\udfff]", text)]
