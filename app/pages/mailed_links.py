"""What the pages for mailed links share.

A link has its token in the fragment, which browsers do not send. So a GET gives a page whose script posts the
token, and the reply to that shows the form, or says that the link is spent. Opening a link does not use it.
"""

from collections.abc import Callable
from functools import wraps

from flask import Response, request

from app.auth.contract import Decorator, View, declare, public
from app.auth.guards import actor
from app.auth.replies import raw_reply
from app.core.actor import Actor
from app.core.errors import Code, Refusal, field_error
from app.pages.guard import browser_session
from app.pages.rendering import render_page
from app.sessions.access import entry_refusal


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
            response = render_page("spent_link", page=page, token=link_token()[:512])
            response.status_code = Code.INVALID_TOKEN.status
            return response

        return checked

    return decorate


def link_token() -> str:
    return request.form.get("token", "").strip()


def holder_of(email: str) -> Actor | None:
    """Return the browser's session as an actor, if the API would take its token as this account's."""
    context = browser_session()
    if context and context.email == email and not (context.sso_organization_id or entry_refusal(context)):
        return context.as_actor(actor())
    return None


def visitor_or_holder(email: str, password: str | None) -> Actor:
    """Return who uses a link for this account: a visitor with its password, or else its session."""
    holder = None if password else holder_of(email)
    if not (password or holder):
        raise field_error("password", "Enter your password.")
    return holder or actor()


def as_wrong_password(refusal: Refusal) -> Refusal:
    """Reword `invalid_credentials`, whose message also blames the email address, which a link supplies."""
    if refusal.code is Code.INVALID_CREDENTIALS:
        return field_error("password", "That is not the account's password.")
    return refusal
