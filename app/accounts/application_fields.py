"""Setting the application's own `external_id` and `metadata` on a user or an organization."""

import json
from collections.abc import Mapping
from typing import Any

from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm.attributes import flag_modified

from app.core.db import db
from app.core.errors import Code, Refusal
from app.models import Organization, User


def set_application_fields(owner: User | Organization, changes: Mapping[str, Any]) -> list[str]:
    """Apply whichever of the two is in `changes`, and return the names of those that differed.

    The caller must hold the owner's row lock.
    """
    changed = []
    # Compared as JSON, because in Python 1 equals True.
    if "metadata" in changes and json.dumps(changes["metadata"]) != json.dumps(owner.app_metadata):
        owner.app_metadata = changes["metadata"]
        flag_modified(owner, "app_metadata")
        changed.append("metadata")
    if changes.get("external_id", owner.external_id) != owner.external_id:
        owner.external_id = changes["external_id"]
        changed.append("external_id")
        try:
            db.session.flush()
        except IntegrityError:
            raise external_id_taken_error() from None
    return changed


def external_id_taken_error() -> Refusal:
    return Refusal(Code.EXTERNAL_ID_TAKEN, errors={"external_id": Code.EXTERNAL_ID_TAKEN.message})
