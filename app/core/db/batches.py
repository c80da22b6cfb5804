"""Working through many rows a few at a time, and keeping a collection of rows within its limit."""

import time
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, Delete, Row, Update, delete, inspect, select, tuple_
from sqlalchemy.orm import InstrumentedAttribute

from app.core.db.engine import Model, db
from app.core.db.paging import Query
from app.core.db.transactions import release_connection, transaction

# Well below the number of parameters that either database takes in one statement.
BATCH_SIZE = 2000
ROWS_IN_A_TRANSACTION = 1000

T = TypeVar("T")


def batches_of(items: Sequence[T]) -> Iterator[Sequence[T]]:
    return (items[start : start + BATCH_SIZE] for start in range(0, len(items), BATCH_SIZE))


def rows_in_order(query: Query, key: InstrumentedAttribute[int]) -> Iterator[Row[*tuple[Any, ...]]]:
    """Read a query that selects `key` batch by batch, holding no connection in between."""
    first = remaining = query.order_by(key).limit(BATCH_SIZE)
    while batch := db.session.execute(remaining).all():
        release_connection()
        yield from batch
        remaining = first.where(key > getattr(batch[-1], key.key))


def change_in_batches(
    change: Delete | Update, key: InstrumentedAttribute[Any], *which: ColumnElement[bool]
) -> Iterator[int]:
    """Apply a change after which a row no longer matches. Yields each batch's size once it is committed."""
    while keys := db.session.scalars(select(key).where(*which).limit(ROWS_IN_A_TRANSACTION)).all():
        with transaction():
            began_at = time.monotonic()
            db.session.execute(change.where(key.in_(keys)))
        # Leave SQLite's write lock free for most of the time, since other processes only poll it.
        time.sleep(2 * (time.monotonic() - began_at))
        yield len(keys)


def keep_newest(
    count: int, model: type[Model], age: InstrumentedAttribute[Any], *which: ColumnElement[bool]
) -> None:
    """Of the matching rows, delete all but the `count` with the latest `age`, a batch at most."""
    key = inspect(model).primary_key
    surplus = select(*key).where(*which).order_by(age.desc()).offset(count).limit(BATCH_SIZE)
    db.session.execute(
        delete(model).where(tuple_(*key).in_(surplus)), execution_options={"synchronize_session": False}
    )
