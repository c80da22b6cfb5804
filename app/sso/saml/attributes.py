"""Who a checked assertion is about."""

from collections.abc import Mapping

from onelogin.saml2.constants import OneLogin_Saml2_Constants as Saml

from app.sso.ambiguity import single_email, single_subject, unverified_by
from app.sso.provider import SUBJECT_MAX_LENGTH, Identity, ProviderError
from app.sso.saml.documents import Element, find_all, quoted, text_of

_CLAIMS = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims"
# Read without regard to case, for whatever the admin has not mapped. Those for the email must agree.
USUAL_NAMES = {
    "email": (
        "email",
        "mail",
        "emailAddress",
        f"{_CLAIMS}/emailaddress",
        "urn:oid:0.9.2342.19200300.100.1.3",
    ),
    "first_name": (
        "firstName",
        "first_name",
        "givenName",
        "given_name",
        f"{_CLAIMS}/givenname",
        "urn:oid:2.5.4.42",
    ),
    "last_name": (
        "lastName",
        "last_name",
        "surname",
        "sn",
        "family_name",
        f"{_CLAIMS}/surname",
        "urn:oid:2.5.4.4",
    ),
}


def identity_in(assertion: Element, attribute_map: Mapping[str, str]) -> Identity:
    by_name, by_friendly_name = _values_by("Name", assertion), _values_by("FriendlyName", assertion)

    def found(field: str) -> dict[str, list[str]]:
        # A mapped Name settles which attribute is meant, even if another has it as its FriendlyName.
        if name := attribute_map.get(field):
            return {name: by_name.get(name.lower()) or by_friendly_name.get(name.lower(), [])}
        return {
            name: by_name.get(name.lower(), []) + by_friendly_name.get(name.lower(), [])
            for name in USUAL_NAMES[field]
        }

    def first(field: str) -> str | None:
        return next((value for values in found(field).values() for value in values), None)

    name_id = single_subject({"NameID": _lasting_name_ids(assertion)}) or ""
    email = single_email(found("email"))
    if not email and "email" not in attribute_map and "@" in name_id:
        email = name_id
    if "subject" in attribute_map:
        subject = single_subject(found("subject"))
        if not subject:
            raise ProviderError(
                f"The assertion lacks the subject attribute {quoted(attribute_map['subject'])}."
            )
    else:
        subject = name_id or (email or "").lower()
    if not subject:
        raise ProviderError("The assertion has neither a lasting NameID nor an email attribute.")
    if len(subject) > SUBJECT_MAX_LENGTH:
        raise ProviderError(f"The subject is longer than {SUBJECT_MAX_LENGTH} characters.")
    doubt = unverified_by([*by_name.items(), *by_friendly_name.items()], attribute_map.get("email"))
    return Identity(subject, email, doubt is None, first("first_name"), first("last_name"), doubt)


def _lasting_name_ids(assertion: Element) -> list[str]:
    """Without the transient ones, which change at every sign-in."""
    return [
        # Case tells opaque ids apart, but not mailboxes.
        text_of(name_id).lower() if name_id.get("Format") == Saml.NAMEID_EMAIL_ADDRESS else text_of(name_id)
        for name_id in find_all(assertion, "saml:Subject/saml:NameID")
        if name_id.get("Format") != Saml.NAMEID_TRANSIENT
    ]


def _values_by(label: str, assertion: Element) -> dict[str, list[str]]:
    """The values that are not blank, by their attribute's `label` in lower case. Repeated names merge."""
    values: dict[str, list[str]] = {}
    for attribute in find_all(assertion, "saml:AttributeStatement/saml:Attribute"):
        if name := attribute.get(label):
            texts = map(text_of, find_all(attribute, "saml:AttributeValue"))
            values.setdefault(name.lower(), []).extend(filter(None, texts))
    return values
