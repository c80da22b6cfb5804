"""Reading what a provider sends, which may be anything."""

import json
import re
from collections.abc import Mapping
from typing import Any

from app.sso.fetching import fetch
from app.sso.provider import ProviderError

MAX_BYTES = 128 * 1024


def download(url: str, name: str) -> bytes:
    reply = fetch(url, max_bytes=MAX_BYTES)
    if reply.status != 200:
        raise ProviderError(f"The {name} at {url} gave HTTP {reply.status}.")
    return reply.body


def json_object(body: bytes, name: str, *, are_claims: bool = False) -> dict[str, Any]:
    try:
        parsed = json.loads(body, object_pairs_hook=_keeping_every_value if are_claims else None)
    except (ValueError, RecursionError):
        parsed = None
    if not isinstance(parsed, dict):
        raise ProviderError(f"The {name} is not a JSON object.")
    return parsed


def quoted(value: object) -> str:
    """A provider's value, made short and plain enough to stand in a reason."""
    return ascii(value[:200]) if isinstance(value, str) else "no text"


def error_of(reply: Mapping[str, Any]) -> str:
    """An OAuth error by its codes alone, because descriptions often name the person."""
    code, description = reply.get("error"), reply.get("error_description")
    is_code = isinstance(code, str) and re.fullmatch(r"[\w.-]{1,64}", code, re.ASCII)
    entra_code = re.match(r"AADSTS[0-9]{1,10}", description) if isinstance(description, str) else None
    return f"{code if is_code else 'an unnamed error'}{f' ({entra_code[0]})' if entra_code else ''}"


def _keeping_every_value(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A name that is repeated with different values gives a list of them. `json` would keep the last."""
    grouped: dict[str, list[Any]] = {}
    for name, value in pairs:
        grouped.setdefault(name, []).append(value)
    return {name: each[0] if each.count(each[0]) == len(each) else each for name, each in grouped.items()}
