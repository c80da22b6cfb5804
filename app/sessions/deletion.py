"""The one way in which live sessions are deleted, so that each one's end becomes an event."""

from sqlalchemy import ColumnElement, delete

from app.events.recording import EventType, record_each
from app.models import Session


def delete_sessions(*conditions: ColumnElement[bool]) -> int:
    """Delete the matching sessions, and return how many there were."""
    ending = delete(Session).where(*conditions).returning(Session.id.label("session_id"), Session.user_id)
    return record_each(EventType.SESSION_REVOKED, ending.execution_options(synchronize_session=False))
