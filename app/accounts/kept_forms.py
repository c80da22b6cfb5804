"""Keeping what someone typed into a form while they re-authenticate, which may lead through a provider.

A form may hold a provider's secret, so it is stored encrypted, and only its own session can read it.
The same store carries a form's result across a redirect, where it is too long for a URL.
"""

import json
from collections.abc import Mapping
from contextlib import suppress

from cryptography.fernet import InvalidToken

from app.accounts.one_time_tokens import Purpose, issue_one_time_token, read_one_time_token
from app.core.actor import Actor
from app.core.db import transaction
from app.core.db.batches import keep_newest
from app.core.errors import Code, Refusal
from app.core.secrets import seal, unseal
from app.models import OneTimeToken
from app.sessions.locks import lock_own_account
from app.throttle import KEPT_FORMS

# Fewer than other one-time tokens, since a form with SAML metadata is large.
MAX_KEPT_FORMS = 5
# As JSON. The form has not been validated yet, so nothing else bounds what is stored.
KEPT_FORM_MAX_BYTES = 256 * 1024


def keep_form(actor: Actor, page: str, fields: Mapping[str, str]) -> str:
    """Store the fields, and return the token with which the page at this path reads them.

    Raises an error if they are too large, or if the account has kept too many lately.
    """
    text = json.dumps(fields, ensure_ascii=False)
    if len(text.encode()) > KEPT_FORM_MAX_BYTES:
        raise Refusal(Code.PAYLOAD_TOO_LARGE)
    sealed = seal(text)
    with transaction():
        KEPT_FORMS.count(actor.ip, actor.throttle_key)
        user = lock_own_account(actor)
        earlier = (OneTimeToken.user_id == user.id, OneTimeToken.purpose == Purpose.KEPT_FORM)
        keep_newest(MAX_KEPT_FORMS - 1, OneTimeToken, OneTimeToken.expires_at, *earlier)
        return issue_one_time_token(
            Purpose.KEPT_FORM, user.id, session_id=actor.session_id, page=page, sealed=sealed
        )


def read_kept_form(actor: Actor, page: str, token: str) -> dict[str, str] | None:
    """Return the fields, or None if they have expired or were kept for another session or page."""
    with suppress(Refusal, InvalidToken):
        details = read_one_time_token(token, Purpose.KEPT_FORM).details
        if (details["session_id"], details["page"]) == (actor.session_id, page):
            fields: dict[str, str] = json.loads(unseal(details["sealed"]))
            return fields
    return None
