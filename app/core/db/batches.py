"""Working through many rows a few at a time, and keeping a collection of rows within its limit."""

import time
from collections.abc import Callable, Iterator, Sequence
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
    """Split the items into slices that are small enough to be the parameters of one statement."""
    return (items[start : start + BATCH_SIZE] for start in range(0, len(items), BATCH_SIZE))


def rows_in_order(query: Query, key: InstrumentedAttribute[int]) -> Iterator[Row[*tuple[Any, ...]]]:
    """Yield the query's rows in the order of `key`, a batch at a time, holding no connection in between.

    The query must select `key`, and no two rows may have the same one.
    """
    first_batch = next_batch = query.order_by(key).limit(BATCH_SIZE)
    while batch := db.session.execute(next_batch).all():
        release_connection()
        yield from batch
        next_batch = first_batch.where(key > getattr(batch[-1], key.key))


def change_in_batches(
    change: Delete | Update, key: InstrumentedAttribute[Any], *conditions: ColumnElement[bool]
) -> Iterator[int]:
    """Update or delete the matching rows, as `act_in_batches` does."""
    return act_in_batches(lambda batch: db.session.execute(change.where(batch)), key, *conditions)


def act_in_batches(
    act: Callable[[ColumnElement[bool]], object],
    key: InstrumentedAttribute[Any],
    *conditions: ColumnElement[bool],
) -> Iterator[int]:
    """Call `act` with the condition for each batch of matching rows, in a transaction, and yield its size.

    Nothing happens until the result is iterated. A changed row must no longer match `conditions`, or this
    never ends.
    """
    while keys := db.session.scalars(select(key).where(*conditions).limit(ROWS_IN_A_TRANSACTION)).all():
        with transaction():
            began_at = time.monotonic()
            act(key.in_(keys))
        rest_after(began_at)
        yield len(keys)


def rest_after(began_at: float) -> None:
    """Pause after one of many transactions, which began at this `time.monotonic()`.

    That leaves SQLite's write lock free for most of the time, since other processes only poll it.
    """
    time.sleep(2 * (time.monotonic() - began_at))


def keep_newest(
    count: int, model: type[Model], timestamp: InstrumentedAttribute[Any], *conditions: ColumnElement[bool]
) -> None:
    """Delete the rows that `is_surplus` matches. The caller must be in a transaction."""
    surplus = is_surplus(count, model, timestamp, *conditions)
    db.session.execute(delete(model).where(surplus), execution_options={"synchronize_session": False})


def is_surplus(
    count: int, model: type[Model], timestamp: InstrumentedAttribute[Any], *conditions: ColumnElement[bool]
) -> ColumnElement[bool]:
    """Return the condition for the matching rows, except the `count` with the latest `timestamp`.

    It holds for at most `BATCH_SIZE` rows.
    """
    key = inspect(model).primary_key
    surplus = select(*key).where(*conditions).order_by(timestamp.desc()).offset(count).limit(BATCH_SIZE)
    return tuple_(*key).in_(surplus)
