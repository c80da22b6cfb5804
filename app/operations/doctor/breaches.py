"""Checking that PWNED_PASSWORDS_URL works. New passwords are let through unchecked while it does not."""

from collections.abc import Iterator

from app.accounts.passwords.breaches import look_up
from app.core.bounded_http import RequestFailed
from app.core.settings import settings
from app.operations.doctor.findings import Finding, Level

_CHECK = "breaches"
_ADVICE = "Until that is mended, new passwords are not checked against breaches."


def check_breach_service() -> Iterator[Finding]:
    if not (url := settings().pwned_passwords_url):
        return
    try:
        is_known = look_up(url, "password")
    except RequestFailed as failure:
        yield Finding(_CHECK, Level.WARNING, f"PWNED_PASSWORDS_URL does not work. {failure}", _ADVICE)
        return
    if is_known:
        yield Finding(_CHECK, Level.OK, "PWNED_PASSWORDS_URL answers.")
    else:
        yield Finding(_CHECK, Level.WARNING, 'PWNED_PASSWORDS_URL does not know "password".', _ADVICE)
