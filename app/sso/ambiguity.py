"""Reading an identity from what a provider says, in either protocol. Whatever is in doubt is refused.

Taking the first of several values would let one person sign in as another.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress

from app.core.errors import InvalidValue
from app.core.validation.emails import normalise_asserted_email
from app.sso.provider import ProviderError

# Without their namespace, case or punctuation. The last is Entra ID's "email domain owner verified".
_VERIFICATION_NAMES = {"emailverified", "emailaddressverified", "mailverified", "verifiedemail", "xmsedov"}
_YES = {"true", "1", "yes"}
_MAX_NAMES_SHOWN = 4
_MAX_NAME_LENGTH = 80


def single_subject(found: Mapping[str, Sequence[str]]) -> str | None:
    """The one subject among these values, which are listed by the name that each came under."""
    return _single_value("subject", found, str)


def single_email(found: Mapping[str, Sequence[str]]) -> str | None:
    """Likewise for the email address. Two spellings of one address do not differ."""
    return _single_value("email", found, _comparable_email)


def unverified_by(statements: Iterable[tuple[str, object]], email_name: str | None) -> str | None:
    """The name of a claim or attribute that is about the address's verification, and is no clear yes.

    `email_name` is the mapped name of the address, whose own `<name>_verified` counts too.
    """
    names = _VERIFICATION_NAMES | ({f"{_bare(email_name)}verified"} if email_name else set())
    doubtful = (name for name, value in statements if _bare(name) in names and not _is_yes(value))
    return next(map(_quoted, doubtful), None)


def _comparable_email(text: str) -> str:
    with suppress(InvalidValue):
        return normalise_asserted_email(text)
    return text.lower()


def _is_yes(value: object) -> bool:
    values = value if isinstance(value, list) and value else [value]
    return all(str(each).strip().lower() in _YES for each in values)


def _single_value(field: str, found: Mapping[str, Sequence[str]], fold: Callable[[str], str]) -> str | None:
    values = [*dict.fromkeys(value for listed in found.values() for value in listed)]
    first = fold(values[0]) if values else None
    if any(fold(value) != first for value in values[1:]):
        names = [_quoted(name) for name, listed in found.items() if listed]
        raise ProviderError(
            f"The provider gave several different values for the {field}, in "
            f"{' and '.join(names[:_MAX_NAMES_SHOWN])}. Have it send one, "
            f"or set attribute_map.{field} to a name that has one."
        )
    return values[0] if values else None


def _bare(name: str) -> str:
    """`http://schemas.auth0.com/email_verified` and `user.emailVerified` both give `emailverified`."""
    return re.sub("[^a-z0-9]", "", re.split("[/:.#]", name.lower())[-1])


def _quoted(name: str) -> str:
    return ascii(name[:_MAX_NAME_LENGTH])
