"""The database, made to behave alike on SQLite and PostgreSQL.

Reads run in autocommit and hold no lock. Every write happens inside `transaction()`.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from flask import Flask, current_app
from flask_sqlalchemy import SQLAlchemy
from sqlalchemy import MetaData, event, text
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import DeclarativeBase, ORMExecuteState

from app.core import drivers
from app.core.errors import RecordedRefusal
from app.core.settings import settings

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


class WouldWait(BaseException):
    """Not an error, so no handler on the way out to `never_waiting` takes it for one."""


def init_database(app: Flask) -> None:
    app.config["SQLALCHEMY_DATABASE_URI"] = settings().database_url
    app.config["SQLALCHEMY_ENGINE_OPTIONS"] = {
        "isolation_level": "AUTOCOMMIT",
        "hide_parameters": True,
        # The latest connection used has the warmest cache.
        "pool_use_lifo": True,
        "pool_size": 10,
        "max_overflow": 2,
        "pool_timeout": drivers.READ_SECONDS,
        "connect_args": drivers.SQLITE_ARGUMENTS if is_sqlite() else drivers.POSTGRESQL_ARGUMENTS,
    }
    db.init_app(app)
    if is_sqlite():
        event.listen(db.engine, "connect", drivers.configure_sqlite)
        app.extensions["sqlite_writer"] = threading.Lock()
    else:
        event.listen(db.engine, "do_connect", drivers.OutageGuard().connect)
        event.listen(db.engine, "connect", drivers.configure_postgresql)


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
        raise WouldWait
    release_connection()
    with _writers_turn(), _begun():
        yield


@contextmanager
def never_waiting() -> Iterator[None]:
    """Makes whatever could wait for the write lock, or for a pooled connection, raise `WouldWait`."""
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
    db.session.execute(text(f"PRAGMA cache_size = -{drivers.SQLITE_LARGE_CACHE_KIB}"))
    try:
        yield
    finally:
        db.session.execute(text(f"PRAGMA cache_size = -{drivers.SQLITE_CACHE_KIB}"))


def overwrite_deleted_data() -> None:
    """SQLite zeroes what is deleted, but its log keeps the earlier pages until it is emptied."""
    if is_sqlite():
        db.session.execute(text("PRAGMA wal_checkpoint(TRUNCATE)")).all()


def upsert(model: type[Model]) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that can take `on_conflict_do_nothing` or `on_conflict_do_update`."""
    return sqlite.insert(model) if is_sqlite() else postgresql.insert(model)


@contextmanager
def _writers_turn() -> Iterator[None]:
    """SQLite's own waiting is to sleep and try again, so a process's writers queue here instead."""
    turn: threading.Lock | None = current_app.extensions.get("sqlite_writer")
    if turn and not turn.acquire(timeout=drivers.SQLITE_LOCK_WAIT_SECONDS):
        raise OperationalError(None, None, TimeoutError("database is locked"))
    try:
        yield
    finally:
        if turn:
            turn.release()


@contextmanager
def _begun() -> Iterator[None]:
    session = db.session()
    _is_writing.set(True)
    try:
        session.execute(text("BEGIN IMMEDIATE" if is_sqlite() else "BEGIN"))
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
def _check_statement(state: ORMExecuteState) -> None:
    if _must_not_wait.get():
        raise WouldWait
    if state.is_insert or state.is_update or state.is_delete:
        _require_transaction()
