"""What happens to personal API keys when their owner's access is cut back.

A personal key stands in for the session in which it was made, so the actions that revoke a person's access
call these functions too. The rest about keys is in `app/api_keys/`.
"""

from sqlalchemy import delete, update

from app.core.db import db
from app.models import ApiKey, KeyKind, Session


def revoke_personal_keys(**columns: int) -> None:
    """Delete the personal keys that have these values, such as a `user_id` and an `organization_id`."""
    db.session.execute(delete(ApiKey).filter_by(kind=KeyKind.PERSONAL, **columns))


def forget_second_factor(**columns: int | None) -> None:
    """Stop counting the sessions and personal keys with these values as having passed a second factor."""
    for model in (Session, ApiKey):
        passed = update(model).filter_by(passed_second_factor=True, **columns)
        db.session.execute(passed.values(passed_second_factor=False))
