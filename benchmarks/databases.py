"""Seeded databases. Each is built once and kept, and a measurement gets a copy to wear out."""

import hashlib
import logging
import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import psycopg
from sqlalchemy import make_url

from app import create_app
from app.core.db import db
from benchmarks.plan import CACHE, ROOT, audit_and_notify
from benchmarks.seeding import seed

# Well short of a session's idle limit, past which the server would set about pruning them all.
KEEP_SECONDS = 3 * 24 * 3600
_RECIPE = ("migrations/versions/*.py", "benchmarks/population.py", "benchmarks/seeding.py")


@contextmanager
def application(environ: Mapping[str, str]) -> Iterator[None]:
    """Doorward's own code, in this process."""
    with create_app(environ).app_context():
        logging.disable(logging.INFO)
        try:
            yield
        finally:
            db.session.close()
            db.engine.dispose()


@contextmanager
def sqlite_copy(users: int, folder: Path) -> Iterator[str]:
    kept = CACHE / f"{_name(users)}.db"
    if not kept.exists():
        for outdated in CACHE.glob(f"{_family(users)}*.db"):
            outdated.unlink()
        draft = folder / "draft.db"
        _build(f"sqlite:///{draft}", users)
        draft.rename(kept)
    copy = shutil.copy(kept, folder / "doorward.db")
    # Otherwise the first commit would wait for the whole copy to reach the disk.
    os.sync()
    yield f"sqlite:///{copy}"


@contextmanager
def postgresql_copy(users: int, server_url: str) -> Iterator[str]:
    kept, copy = _name(users), f"doorward_bench_copy_{secrets.token_hex(6)}"
    url = make_url(server_url).set(database=copy).render_as_string(hide_password=False)
    with psycopg.connect(server_url, autocommit=True) as server:
        family = "SELECT datname FROM pg_database WHERE starts_with(datname, %s)"
        existing = [name for (name,) in server.execute(family, [_family(users)])]
        try:
            if kept not in existing:
                for outdated in existing:
                    server.execute(f"DROP DATABASE {outdated}")
                server.execute(f"CREATE DATABASE {copy}")
                _build(url, users)
                server.execute(f"ALTER DATABASE {copy} RENAME TO {kept}")
            strategy = "STRATEGY FILE_COPY" if server.info.server_version >= 150000 else ""
            server.execute(f"CREATE DATABASE {copy} TEMPLATE {kept} {strategy}")
            yield url
        finally:
            server.execute(f"DROP DATABASE IF EXISTS {copy} WITH (FORCE)")


def _build(url: str, users: int) -> None:
    audit_and_notify(f"  Seeding {users:,} users in {make_url(url).drivername}")
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as folder, application({"DATA_DIR": folder, "DATABASE_URL": url}):
        seed(users)
    audit_and_notify(f"  Seeded in {time.monotonic() - started:.0f} s")


def _family(users: int) -> str:
    return f"doorward_bench_{users}_"


def _name(users: int) -> str:
    sources = b"".join(path.read_bytes() for pattern in _RECIPE for path in sorted(ROOT.glob(pattern)))
    return f"{_family(users)}{hashlib.sha256(sources).hexdigest()[:8]}_{time.time() // KEEP_SECONDS:.0f}"
