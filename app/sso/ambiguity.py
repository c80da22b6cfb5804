"""Picking the one subject and email address out of OIDC claims or SAML attributes.

Conflicting values are an error. If the first were taken, a person who can edit one of their own attributes at
the provider could sign in as someone else.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress

from app.core.errors import InvalidValue
from app.core.validation.emails import normalise_provider_email
from app.sso.provider import ProviderError

# As `_simplified_name` gives them. The last is Entra ID's "email domain owner verified".
_VERIFICATION_NAMES = {"emailverified", "emailaddressverified", "mailverified", "verifiedemail", "xmsedov"}
_TRUE_VALUES = {"true", "1", "yes"}
_MAX_NAMES_SHOWN = 4
_MAX_NAME_LENGTH = 80


def single_subject(values_by_name: Mapping[str, Sequence[str]]) -> str | None:
    """Return the subject, or None if there is none. Raise ProviderError if the values differ.

    `values_by_name` maps the name of each claim or attribute to its values.
    """
    return _single_value("subject", values_by_name, str)


def single_email(values_by_name: Mapping[str, Sequence[str]]) -> str | None:
    """Return the email address, or None if there is none. Raise ProviderError if the values differ.

    Two spellings of one email address count as the same value.
    """
    return _single_value("email", values_by_name, _comparable_email)


def failed_verification_claim(claims: Iterable[tuple[str, object]], email_name: str | None) -> str | None:
    """Return the quoted name of a claim such as `email_verified` that is not clearly true, or else None.

    `email_name` is the claim or attribute that the admin has mapped to the email address, if any. Its own
    `<name>_verified` counts too.
    """
    names = _VERIFICATION_NAMES | ({f"{_simplified_name(email_name)}verified"} if email_name else set())
    not_true = (name for name, value in claims if _simplified_name(name) in names and not _is_true(value))
    return next(map(_quoted, not_true), None)


def _comparable_email(text: str) -> str:
    with suppress(InvalidValue):
        return normalise_provider_email(text)
    return text.lower()


def _is_true(value: object) -> bool:
    values = value if isinstance(value, list) and value else [value]
    return all(str(item).strip().lower() in _TRUE_VALUES for item in values)


def _single_value(
    field: str, values_by_name: Mapping[str, Sequence[str]], normalise: Callable[[str], str]
) -> str | None:
    values = [*dict.fromkeys(value for listed in values_by_name.values() for value in listed)]
    first = normalise(values[0]) if values else None
    if any(normalise(value) != first for value in values[1:]):
        names = [_quoted(name) for name, listed in values_by_name.items() if listed]
        raise ProviderError(
            f"The provider gave several different values for the {field}, in "
            f"{' and '.join(names[:_MAX_NAMES_SHOWN])}. Have it send one, "
            f"or set attribute_map.{field} to a name that has one."
        )
    return values[0] if values else None


def _simplified_name(name: str) -> str:
    """Strip a name's namespace, case and punctuation.

    `http://schemas.auth0.com/email_verified` and `user.emailVerified` both give `emailverified`.
    """
    return re.sub("[^a-z0-9]", "", re.split("[/:.#]", name.lower())[-1])


def _quoted(name: str) -> str:
    return ascii(name[:_MAX_NAME_LENGTH])
