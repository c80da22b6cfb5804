"""`transaction()`, and the session's event listeners that reject any write outside one."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from sqlalchemy import Result, event, text
from sqlalchemy.orm import ORMExecuteState

from app.core.db.blocking import WouldBlock, is_non_blocking
from app.core.db.engine import db, is_sqlite
from app.core.db.failures import retry_if_dropped
from app.core.db.postgresql.transactions import DatabaseReadOnly, begin_writable
from app.core.db.sqlite.write_lock import hold_write_lock
from app.core.errors import RecordedRefusal

_is_in_transaction = ContextVar("is_in_transaction", default=False)
is_in_transaction = _is_in_transaction.get


@contextmanager
def transaction() -> Iterator[None]:
    """Commit the block, or roll it back if it raises anything but a `RecordedRefusal`.

    Objects loaded before the block stay readable but are detached, so that whatever the block
    changes or relies on has to be read again inside it. SQLite admits one writer at a time. On PostgreSQL
    the block must lock the rows that it depends on, an organization before a user, to avoid a deadlock.
    """
    if is_non_blocking():
        raise WouldBlock
    release_connection()
    with hold_write_lock(), _begin_and_commit():
        yield


def is_writable() -> bool:
    """Return whether PostgreSQL takes writes. SQLite is assumed to: asking would take its one write lock."""
    if is_sqlite():
        return True
    try:
        with transaction():
            return True
    except DatabaseReadOnly:
        return False


def release_connection() -> None:
    """Return the session's connection to the pool, and detach the objects that it loaded.

    Call this before slow work, such as bcrypt or the network. It raises inside a transaction, since such
    work must never hold a lock.
    """
    if is_in_transaction():
        raise RuntimeError("This cannot be done inside a transaction.")
    db.session.close()


@contextmanager
def _begin_and_commit() -> Iterator[None]:
    session = db.session()
    try:
        if is_sqlite():
            session.execute(text("BEGIN IMMEDIATE"))
        else:
            retry_if_dropped(lambda: begin_writable(session))
        _is_in_transaction.set(True)
        try:
            yield
        except RecordedRefusal:
            session.commit()
            raise
        session.commit()
    finally:
        _is_in_transaction.set(False)
        session.close()


@event.listens_for(db.session, "before_flush")
def _require_transaction(*_: Any) -> None:
    if not is_in_transaction():
        raise RuntimeError("Writes belong inside transaction().")


@event.listens_for(db.session, "do_orm_execute")
def _guard_statement(state: ORMExecuteState) -> Result[*tuple[Any, ...]] | None:
    """Reject a statement that may not run here, and retry a lone read whose connection was dropped.

    Returning None lets SQLAlchemy run the statement as usual.
    """
    if is_non_blocking():
        raise WouldBlock
    if state.is_insert or state.is_update or state.is_delete:
        _require_transaction()
    if state.is_select and not is_in_transaction() and not is_sqlite():
        return retry_if_dropped(state.invoke_statement)
    return None
