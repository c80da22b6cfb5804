"""Keeping a form that was shown to one account from acting on another.

Tabs share the browser cookie, so an old tab's form is sent as whoever has signed in since, in any tab.
"""

from app.auth.guards import actor
from app.core.errors import Code, Refusal

# The hidden field in which a settings form has the id of the user who was shown it.
OWNER_FIELD = "shown_to"


def require_own_form(owner: str | None) -> None:
    """Refuse the request if its form names another user. A form in an operator's template may name none."""
    if owner and owner != str(actor().user_id):
        raise Refusal(
            Code.FORBIDDEN,
            "Nothing was changed. That form was for another account than the one that is signed in now.",
        )
