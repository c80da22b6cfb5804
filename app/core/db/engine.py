"""The Flask-SQLAlchemy extension, the models' base class, and the set-up of the engine and its pool."""

from flask import Flask
from flask_sqlalchemy import SQLAlchemy
from sqlalchemy import MetaData, event
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import DeclarativeBase

from app.core.db import timeouts
from app.core.db.sqlite.connection import CONNECT_ARGUMENTS, configure_connection
from app.core.db.sqlite.write_lock import init_write_lock
from app.core.lazy import LazyModule
from app.core.settings import settings

# Loaded lazily, so that an installation on SQLite never imports psycopg.
connector = LazyModule("app.core.db.postgresql.connector")

POOL_SIZE = 10
MAX_CONNECTIONS = 12

# Every constraint gets a name, since a migration on SQLite can alter only those that have one.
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


def init_database(app: Flask) -> None:
    """Create the engine for DATABASE_URL, without connecting. The caller must be in the app's context."""
    app.config["SQLALCHEMY_DATABASE_URI"] = settings().database_url
    app.config["SQLALCHEMY_ENGINE_OPTIONS"] = {
        "isolation_level": "AUTOCOMMIT",
        # A statement's values may be secrets or personal data, and errors end up in the log.
        "hide_parameters": True,
        # The most recently used connection has the warmest cache.
        "pool_use_lifo": True,
        "pool_size": POOL_SIZE,
        "max_overflow": MAX_CONNECTIONS - POOL_SIZE,
        "pool_timeout": timeouts.READ_SECONDS,
        "connect_args": CONNECT_ARGUMENTS if is_sqlite() else {},
    }
    db.init_app(app)
    if is_sqlite():
        event.listen(db.engine, "connect", configure_connection)
        init_write_lock(app)
    else:
        connector.configure_engine(db.engine)


def is_sqlite() -> bool:
    return settings().database_url.drivername == "sqlite"


def upsert(model: type[Model]) -> sqlite.Insert | postgresql.Insert:
    """Return an INSERT that has `on_conflict_do_nothing` and `on_conflict_do_update` on either database."""
    return sqlite.insert(model) if is_sqlite() else postgresql.insert(model)
