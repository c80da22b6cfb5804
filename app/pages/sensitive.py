"""Sensitive pages: asking a stale session to re-authenticate, and leading back to the form it had sent.

A password is never kept, so the page of a form that takes one is `@sensitive` too: it asks before anything is
typed.
"""

from contextlib import suppress
from urllib.parse import unquote

from flask import Response, request
from werkzeug.exceptions import HTTPException

from app.accounts.kept_forms import keep_form
from app.auth.guards import actor
from app.core.db import UNAVAILABLE_ERRORS
from app.core.errors import Refusal
from app.pages import urls
from app.pages.form_owner import OWNER_FIELD
from app.pages.forms import PASSWORD_FIELDS
from app.pages.rendering import Redirect, form_page_path
from app.signin.reauthentication import is_fresh


class StaleSession(Exception):
    """The request needs a re-authentication first. `ask_to_reauthenticate` answers it."""


def require_fresh_session() -> None:
    """Do what `@sensitive` does, in a route where only some input is sensitive."""
    if not is_fresh(actor()):
        raise StaleSession


def ask_to_reauthenticate(_: StaleSession) -> Response:
    """Lead to the re-authentication page, and then back to this page, or to this form with its input."""
    if path := form_page_path():
        token = _keep_input(path)
        back = urls.url_with_own_query(path, kept=token, notice=None if token else "input_not_kept")
    else:
        back = urls.url_with_own_query(request.path)
    return Redirect(urls.page_url("reauthenticate", return_to=back))


def _keep_input(path: str) -> str | None:
    """Return the token of the kept input, or None if it cannot be kept. The form then comes back empty."""
    # Flask would answer an error in this error handler with a 500.
    with suppress(Refusal, HTTPException, *UNAVAILABLE_ERRORS):
        left_out = (*PASSWORD_FIELDS, OWNER_FIELD)
        typed = {name: value for name, value in request.form.items() if name not in left_out}
        # The page will ask for it by its request's path, which is not percent-encoded.
        return keep_form(actor(), unquote(path), typed)
    return None
