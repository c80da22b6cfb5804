"""An installation of Doorward with seeded users, and the loads that can be put on it."""

import json
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import func, select, update

from app.accounts.passwords.hashing import hash_password
from app.core import clock
from app.core.db import db, transaction
from app.models import Session, TokenFamily, User
from app.sessions.context import load_contexts
from app.sessions.issuing import get_or_create_family
from app.sessions.tokens import encode_token
from benchmarks.databases import application, postgresql_copy, sqlite_copy
from benchmarks.plan import CACHE, ROOT, SQLITE, Plan
from benchmarks.population import PASSWORD, SMALL, address_of, choose_callers
from benchmarks.processes import Server, free_port, on_core, serving
from benchmarks.wrk import Credentials


@dataclass(frozen=True)
class Installation:
    folder: Path
    environ: dict[str, str]
    callers: list[int]

    def serve(self, core: int | None = None, **settings: str) -> AbstractContextManager[Server]:
        command = on_core(core, [sys.executable, "-m", "flask", "serve"])
        environ = {"PYTHONPATH": str(ROOT), "FLASK_APP": "wsgi", **self.environ, **settings}
        return serving(command, self.folder, free_port(), environ, probe="/readyz")

    def logins(self) -> Credentials:
        return [
            (user, json.dumps({"email": address_of(user), "password": PASSWORD})) for user in self.callers
        ]

    def tokens(self, users: Sequence[int] = (), organization_id: int | None = None) -> Credentials:
        """A current token for each one's seeded session: the callers', at home, unless told otherwise."""
        tokens = []
        with application(self.environ), transaction():
            for user in users or self.callers:
                oldest = select(Session).filter_by(user_id=user).order_by(Session.created_at).limit(1)
                session = db.session.scalars(oldest).one()
                session.last_used_at = clock.now()
                (context,) = load_contexts(user, session.id, organization_id or session.last_organization_id)
                tokens.append((user, encode_token(context, get_or_create_family(context).generation)))
        return tokens

    def rotations(self) -> int:
        """How often the callers' tokens have been replaced."""
        theirs = (
            select(func.sum(TokenFamily.generation - 1))
            .join(Session)
            .where(Session.user_id.in_(self.callers))
        )
        with application(self.environ):
            return int(db.session.scalars(theirs).one())


@contextmanager
def installation(plan: Plan, database: str, users: int = SMALL, **settings: str) -> Iterator[Installation]:
    # Beside the project, since the system's temporary folder may be in memory, where a commit costs nothing.
    with tempfile.TemporaryDirectory(prefix="run-", dir=CACHE) as name:
        folder = Path(name)
        copy = (
            sqlite_copy(users, folder) if database == SQLITE else postgresql_copy(users, plan.postgresql_url)
        )
        with copy as url:
            environ = {"DATA_DIR": name, "DATABASE_URL": url, **settings}
            callers = choose_callers(users)
            # At this installation's cost, or each first login would hash twice.
            with application(environ):
                password_hash = hash_password(PASSWORD)
                with transaction():
                    db.session.execute(
                        update(User).where(User.id.in_(callers)).values(password_hash=password_hash)
                    )
            yield Installation(folder, environ, callers)
