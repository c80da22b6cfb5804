"""The route for the event feed."""

from collections.abc import Sequence

from app.auth.contract import query, refuses
from app.auth.replies import flat_reply
from app.core.errors import Code
from app.events.feed import read_feed
from app.management.blueprint import management
from app.management.schemas import EventPage, EventQuery


@management.get("/events")
@query(EventQuery)
@flat_reply(EventPage)
@refuses(Code.CURSOR_EXPIRED)
def admin_list_events(limit: int, after: str | None = None, type: Sequence[str] = ()) -> object:
    """Read the event feed.

    Events are oldest first. Send each reply's `next` as the next request's `after`, and you miss none.
    """
    return read_feed(after, limit, type)._asdict()
