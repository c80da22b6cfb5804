"""Reading a person's subject, email address and names from a SAML assertion."""

from collections.abc import Mapping

from onelogin.saml2.constants import OneLogin_Saml2_Constants as Saml

from app.internals.lxml import Element
from app.sso.ambiguity import failed_verification_claim, single_email, single_subject
from app.sso.provider import SUBJECT_MAX_LENGTH, Identity, ProviderError
from app.sso.saml.documents import find_all, quoted, text_of

_CLAIMS = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims"
# The attributes to read for a field that the admin has not mapped, in any letter case. If several of those
# for the email address are present, they must agree.
DEFAULT_ATTRIBUTE_NAMES = {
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


def identity_from(assertion: Element, attribute_map: Mapping[str, str]) -> Identity:
    """Build the identity from the assertion's NameID and attributes.

    Raise ProviderError if it is ambiguous or has no subject. The caller must have validated the assertion.
    """
    by_name, by_friendly_name = _attributes_by("Name", assertion), _attributes_by("FriendlyName", assertion)

    def values_for(field: str) -> dict[str, list[str]]:
        # An attribute with the mapped name as its Name wins over one that has it as its FriendlyName.
        if name := attribute_map.get(field):
            return {name: by_name.get(name.lower()) or by_friendly_name.get(name.lower(), [])}
        return {
            name: by_name.get(name.lower(), []) + by_friendly_name.get(name.lower(), [])
            for name in DEFAULT_ATTRIBUTE_NAMES[field]
        }

    def first_value(field: str) -> str | None:
        return next((value for values in values_for(field).values() for value in values), None)

    name_id = single_subject({"NameID": _non_transient_name_ids(assertion)}) or ""
    email = single_email(values_for("email"))
    if not email and "email" not in attribute_map and "@" in name_id:
        email = name_id
    if "subject" in attribute_map:
        subject = single_subject(values_for("subject"))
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
    unverified_attribute = failed_verification_claim(
        [*by_name.items(), *by_friendly_name.items()], attribute_map.get("email")
    )
    return Identity(
        subject,
        email,
        unverified_attribute is None,
        first_value("first_name"),
        first_value("last_name"),
        unverified_attribute,
    )


def _non_transient_name_ids(assertion: Element) -> list[str]:
    """Return the assertion's NameIDs, except transient ones, which change at every sign-in."""
    return [
        # Letter case is significant in an opaque ID, but not in an email address.
        text_of(name_id).lower() if name_id.get("Format") == Saml.NAMEID_EMAIL_ADDRESS else text_of(name_id)
        for name_id in find_all(assertion, "saml:Subject/saml:NameID")
        if name_id.get("Format") != Saml.NAMEID_TRANSIENT
    ]


def _attributes_by(label: str, assertion: Element) -> dict[str, list[str]]:
    """Return the non-blank attribute values, keyed by `label` (Name or FriendlyName) in lower case.

    The values of attributes with the same name are merged.
    """
    values: dict[str, list[str]] = {}
    for attribute in find_all(assertion, "saml:AttributeStatement/saml:Attribute"):
        if name := attribute.get(label):
            texts = map(text_of, find_all(attribute, "saml:AttributeValue"))
            values.setdefault(name.lower(), []).extend(filter(None, texts))
    return values
