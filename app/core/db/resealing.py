"""Key rotation: encrypting stored secrets again with SECRET_KEY, so that a fallback key can be dropped.

Any column whose name starts with `sealed_` is included.
"""

import logging
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from sqlalchemy import Column, Row, select, tuple_, update

from app.core.db.engine import Model, db
from app.core.db.transactions import transaction
from app.core.secrets import seal, sealing_key_index, unseal
from app.core.settings import settings

BATCH_SIZE = 200

log = logging.getLogger(__name__)


class SecretCounts(NamedTuple):
    """How many stored secrets are sealed with SECRET_KEY, with a fallback key, and with neither."""

    current: int
    on_fallback: int
    unreadable: int


def count_secrets_by_key() -> SecretCounts:
    indexes = Counter(sealing_key_index(sealed) for _, batch in _sealed_batches() for sealed, *_ in batch)
    return SecretCounts(
        indexes.pop(0, 0), sum(count for index, count in indexes.items() if index), indexes[None]
    )


def reseal_secrets() -> None:
    """Seal again, with SECRET_KEY, every stored secret that a fallback key sealed."""
    if not settings().secret_key_fallbacks:
        return
    moved = 0
    for column, batch in _sealed_batches():
        if stale := [row for row in batch if sealing_key_index(row[0])]:
            with transaction():
                for sealed, *key in stale:
                    # A secret that was replaced since it was read must not be overwritten (a race condition).
                    unchanged = (tuple_(*column.table.primary_key) == tuple_(*key), column == sealed)
                    db.session.execute(
                        update(column.table).where(*unchanged).values({column: seal(unseal(sealed))})
                    )
            moved += len(stale)
    if moved:
        log.info("Moved %d stored secrets from a fallback key to SECRET_KEY.", moved)


def _sealed_batches() -> Iterator[tuple[Column[str], list[Row[*tuple[Any, ...]]]]]:
    """Yield each sealed column with a batch of its rows. A row is the sealed value, then its primary key."""
    for table in Model.metadata.sorted_tables:
        for column in (column for column in table.columns if column.name.startswith("sealed_")):
            first = select(column, *table.primary_key).where(column.is_not(None)).order_by(*table.primary_key)
            query = first
            while batch := list(db.session.execute(query.limit(BATCH_SIZE))):
                yield column, batch
                query = first.where(tuple_(*table.primary_key) > tuple_(*batch[-1][1:]))
