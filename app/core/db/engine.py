"""The database, made to behave alike on SQLite and PostgreSQL.

Reads run in autocommit and hold no lock. Every write happens inside `transaction()`.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

from flask import Flask, current_app
from flask_sqlalchemy import SQLAlchemy
from sqlalchemy import MetaData, Result, event, exc, text
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError
from sqlalchemy.orm import DeclarativeBase, ORMExecuteState

from app.core.db import timeouts
from app.core.db.postgresql.failures import is_dropped_connection
from app.core.db.postgresql.transactions import DatabaseReadOnly, begin_writable
from app.core.db.sqlite import connection as sqlite_connection
from app.core.errors import RecordedRefusal
from app.core.lazy import LazyModule
from app.core.settings import settings

connector = LazyModule("app.core.db.postgresql.connector")

POOL_SIZE = 10
MAX_CONNECTIONS = 12

# What is raised when the database, and not the code, is at fault. The last is a wait for the pool.
UNAVAILABLE = (OperationalError, InterfaceError, exc.TimeoutError)

T = TypeVar("T")

# SQLite can alter only the constraints that have a name.
_CONSTRAINT_NAMES = {
    "pk": "pk_%(table_name)s",
    "fk": "fk_%(table_name)s_%(column_0_N_name)s",
    "uq": "uq_%(table_name)s_%(column_0_N_name)s",
    "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    "ck": "ck_%(table_name)s_%(constraint_name)s",
}


class Model(DeclarativeBase):
    metadata = MetaData(naming_convention=_CONSTRAINT_NAMES)


db = SQLAlchemy(metadata=Model.metadata, session_options={"expire_on_commit": False})

_is_writing = ContextVar("is_writing", default=False)
is_in_transaction = _is_writing.get
_must_not_wait = ContextVar("must_not_wait", default=False)


class WouldBlock(BaseException):
    """Not an error, so no handler on the way out to `non_blocking` takes it for one."""


def init_database(app: Flask) -> None:
    app.config["SQLALCHEMY_DATABASE_URI"] = settings().database_url
    app.config["SQLALCHEMY_ENGINE_OPTIONS"] = {
        "isolation_level": "AUTOCOMMIT",
        "hide_parameters": True,
        # The latest connection used has the warmest cache.
        "pool_use_lifo": True,
        "pool_size": POOL_SIZE,
        "max_overflow": MAX_CONNECTIONS - POOL_SIZE,
        "pool_timeout": timeouts.READ_SECONDS,
        "connect_args": sqlite_connection.SQLITE_ARGUMENTS if is_sqlite() else {},
    }
    db.init_app(app)
    if is_sqlite():
        event.listen(db.engine, "connect", sqlite_connection.configure_sqlite)
        app.extensions["sqlite_writer"] = threading.Lock()
    else:
        connector.configure_engine(db.engine)


def is_sqlite() -> bool:
    return settings().database_url.drivername == "sqlite"


@contextmanager
def transaction() -> Iterator[None]:
    """Commit the block, or roll it back if it raises anything but a `RecordedRefusal`.

    Objects loaded before the block stay readable but are detached, so that whatever the block
    changes or relies on has to be read again inside it. SQLite admits one writer at a time;
    on PostgreSQL the block locks the rows it depends on, an organization before a user.
    """
    if _must_not_wait.get():
        raise WouldBlock
    release_connection()
    with _writers_turn(), _begun():
        yield


def is_writable() -> bool:
    """Whether PostgreSQL takes writes. SQLite is not asked, since that would take its one write lock."""
    if is_sqlite():
        return True
    try:
        with transaction():
            return True
    except DatabaseReadOnly:
        return False


def describe_database_error(error: Exception) -> str:
    """The first line of a database error. The others may quote a row's values."""
    return str(getattr(error, "orig", error)).partition("\n")[0]


def retry_if_dropped(action: Callable[[], T]) -> T:
    """Run the action once more if its connection turns out to be closed, as hosts close idle ones.

    The action must change nothing, since it may have been carried out before the connection was lost.
    """
    try:
        return action()
    except DBAPIError as error:
        if error.connection_invalidated:
            db.session.close()
        if not is_dropped_connection(error):
            raise
    # SQLAlchemy has given up the pool's other connections too, so this one is new.
    return action()


@contextmanager
def non_blocking() -> Iterator[None]:
    """Makes whatever could wait for the write lock, or for a pooled connection, raise `WouldBlock`."""
    _must_not_wait.set(True)
    try:
        yield
    finally:
        _must_not_wait.set(False)


def release_connection() -> None:
    """Call before slow work, such as bcrypt or the network, which must never hold a lock."""
    if is_in_transaction():
        raise RuntimeError("This cannot be done inside a transaction.")
    db.session.close()


@contextmanager
def large_cache() -> Iterator[None]:
    """For a statement that may change very many rows, which takes SQLite far longer with its usual cache."""
    if not is_sqlite():
        yield
        return
    db.session.execute(text(f"PRAGMA cache_size = -{sqlite_connection.SQLITE_LARGE_CACHE_KIB}"))
    try:
        yield
    finally:
        db.session.execute(text(f"PRAGMA cache_size = -{sqlite_connection.SQLITE_CACHE_KIB}"))


def overwrite_deleted_data() -> None:
    """Empty SQLite's write-ahead log, which keeps the pages from before a deletion.

    A long read, such as a backup, prevents that. It is then left to the `cleanup` job.
    """
    if not is_sqlite():
        return
    release_connection()
    # The deletion has been committed, so a full disk here must not make it look failed.
    with suppress(OperationalError), db.engine.connect() as connection:
        sqlite_connection.empty_sqlite_log(connection)


def upsert(model: type[Model]) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that can take `on_conflict_do_nothing` or `on_conflict_do_update`."""
    return sqlite.insert(model) if is_sqlite() else postgresql.insert(model)


@contextmanager
def _writers_turn() -> Iterator[None]:
    """SQLite's own waiting is to sleep and try again, so a process's writers queue here instead."""
    turn: threading.Lock | None = current_app.extensions.get("sqlite_writer")
    if turn and not turn.acquire(timeout=timeouts.SQLITE_LOCK_WAIT_SECONDS):
        raise OperationalError(None, None, TimeoutError("database is locked"))
    try:
        yield
    finally:
        if turn:
            turn.release()


@contextmanager
def _begun() -> Iterator[None]:
    session = db.session()
    try:
        if is_sqlite():
            session.execute(text("BEGIN IMMEDIATE"))
        else:
            retry_if_dropped(lambda: begin_writable(session))
        _is_writing.set(True)
        try:
            yield
        except RecordedRefusal:
            session.commit()
            raise
        session.commit()
    finally:
        _is_writing.set(False)
        session.close()


@event.listens_for(db.session, "before_flush")
def _require_transaction(*_: Any) -> None:
    if not is_in_transaction():
        raise RuntimeError("Writes belong inside transaction().")


@event.listens_for(db.session, "do_orm_execute")
def _run_statement(state: ORMExecuteState) -> Result[*tuple[Any, ...]] | None:
    if _must_not_wait.get():
        raise WouldBlock
    if state.is_insert or state.is_update or state.is_delete:
        _require_transaction()
    if state.is_select and not is_in_transaction() and not is_sqlite():
        return retry_if_dropped(state.invoke_statement)
    return None
