"""Management keys, which open `/admin`. Only the commands make and revoke them."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import select

from app.api_keys.storage import NewKey, add_key, delete_key
from app.core.actor import Actor
from app.core.db import db, transaction
from app.models import ApiKey, KeyKind

_KEYS = select(ApiKey).filter_by(kind=KeyKind.MANAGEMENT)


def create_management_key(actor: Actor, name: str, *, read_only: bool, expires_at: datetime | None) -> NewKey:
    with transaction():
        record = ApiKey(kind=KeyKind.MANAGEMENT, name=name, read_only=read_only, expires_at=expires_at)
        return add_key(actor, record)


def list_management_keys() -> Sequence[ApiKey]:
    return db.session.scalars(_KEYS.order_by(ApiKey.id)).all()


def revoke_management_key(actor: Actor, key_id: int) -> None:
    with transaction():
        delete_key(actor, _KEYS, key_id)
