"""What the pages for mailed links share.

A link has its token in the fragment, which browsers do not send. So a GET gives a page whose script posts the
token, and the reply to that shows the form, or says that the link is spent. Opening a link does not use it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps

from flask import Response, g, request

from app.auth.contract import Decorator, View, declare, public
from app.auth.guards import actor
from app.auth.replies import raw_reply
from app.core.actor import Actor
from app.core.errors import Code, Refusal, field_error
from app.pages.guard import current_session
from app.pages.rendering import render_page
from app.sessions.access import entry_refusal
from app.signin.reauthentication import is_fresh


def opens_link(view: View) -> View:
    """Declare the GET of a mailed link, which is in the OpenAPI document."""
    return public(declare(tag="pages")(raw_reply("text/html")(view)))


def unless_spent(page: str) -> Decorator:
    """Say that the link no longer works, if the view finds its token invalid."""

    def decorate(view: Callable[[], Response]) -> View:
        @wraps(view)
        def checked() -> Response:
            try:
                return view()
            except Refusal as refusal:
                if refusal.code is not Code.INVALID_TOKEN:
                    raise
            # What was wrong with a form no longer matters.
            g.pop("form_error", None)
            response = render_page("spent_link", page=page, token=link_token()[:512])
            response.status_code = Code.INVALID_TOKEN.status
            return response

        return checked

    return decorate


def link_token() -> str:
    return request.form.get("token", "").strip()


def needs_password(email: str, *, signs_in: bool = False) -> bool:
    """Whether the form asks for the account's password. One that has been refused keeps the field."""
    return "password" in request.form or _holder_of(email, signs_in) is None


def actor_for_link(email: str, password: str | None, *, signs_in: bool = False) -> Actor:
    """Return who uses a link for this account: a visitor with its password, or else its session."""
    holder = None if password else _holder_of(email, signs_in)
    if not (password or holder):
        raise field_error("password", "Enter your password.")
    return holder or actor()


@contextmanager
def rewording_wrong_password() -> Iterator[None]:
    """Reword `invalid_credentials`, whose message also blames the email address, which a link supplies."""
    try:
        yield
    except Refusal as refusal:
        if refusal.code is not Code.INVALID_CREDENTIALS:
            raise
        raise field_error("password", "That is not the account's password.") from None


def _holder_of(email: str, signs_in: bool) -> Actor | None:
    """Return the browser's session as an actor, if the API would take its token as this account's.

    A link that `signs_in` also needs a fresh session. It gives a refresh cookie, which opens the API, where a
    thief with a stale browser cookie would never be asked to re-authenticate.
    """
    context = current_session()
    if context is None or context.email != email or context.sso_organization_id or entry_refusal(context):
        return None
    holder = context.as_actor(actor())
    return holder if not signs_in or is_fresh(holder) else None
