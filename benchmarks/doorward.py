"""An installation of Doorward with seeded users, and the credentials with which to put load on it."""

import json
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import func, select, update

from app.accounts.passwords.hashing import hash_password
from app.api_keys.format import hint_of, new_key
from app.core import clock
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.secrets import digest
from app.models import ApiKey, KeyKind, Session, TokenFamily, User
from app.sessions.browser import issue_browser_cookie
from app.sessions.context import load_contexts
from app.sessions.issuing import get_or_create_family
from app.sessions.tokens import encode_token
from benchmarks.databases import application, postgresql_copy, sqlite_copy
from benchmarks.plan import CACHE, ROOT, SQLITE, Plan
from benchmarks.population import PASSWORD, SMALL, choose_callers, email_of
from benchmarks.processes import Server, free_port, on_core, run, serving
from benchmarks.wrk import Credentials

_FLASK = (sys.executable, "-m", "flask")
_FLASK_ENVIRON = {"PYTHONPATH": str(ROOT), "FLASK_APP": "wsgi"}


@dataclass(frozen=True)
class Installation:
    folder: Path
    environ: dict[str, str]
    # The ids of the users who send the requests.
    callers: list[int]

    def serve(self, core: int | None = None, **settings: str) -> AbstractContextManager[Server]:
        """Run `doorward serve` during a `with` block, pinned to `core` if one is given."""
        command = on_core(core, [*_FLASK, "serve"])
        environ = {**_FLASK_ENVIRON, **self.environ, **settings}
        return serving(command, self.folder, free_port(), environ, probe="/readyz")

    def command(self, *arguments: str) -> None:
        """Run a `flask` command to its end."""
        run([*_FLASK, *arguments], timeout=120, folder=self.folder, environ=_FLASK_ENVIRON | self.environ)

    def logins(self) -> Credentials:
        """Return each caller's id with the body of their login request."""
        return [(user, json.dumps({"email": email_of(user), "password": PASSWORD})) for user in self.callers]

    def tokens(self, users: Sequence[int] = (), organization_id: int | None = None) -> Credentials:
        """Return each user's id with a current token for their seeded session.

        By default the users are the callers, and each token is for the organization that its session last
        used.
        """
        tokens = []
        with application(self.environ), transaction():
            for user in users or self.callers:
                oldest = select(Session).filter_by(user_id=user).order_by(Session.created_at).limit(1)
                session = db.session.scalars(oldest).one()
                session.last_used_at = clock.now()
                (context,) = load_contexts(user, session.id, organization_id or session.last_organization_id)
                tokens.append((user, encode_token(context, get_or_create_family(context).generation)))
        return tokens

    def browser_cookies(self) -> Credentials:
        """Return each caller's id with a browser cookie for their seeded session."""
        with application(self.environ):
            seeded = select(Session.user_id, Session.id).where(Session.user_id.in_(self.callers))
            return [
                (user, issue_browser_cookie(Actor(user_id=user, session_id=session), None))
                for user, session in db.session.execute(seeded).all()
            ]

    def api_keys(self, kind: KeyKind, scope: str) -> Credentials:
        """Give each caller a key in their home organization, and return each key with its own id."""
        homes = select(User.id, User.last_organization_id).where(User.id.in_(self.callers))
        records = {}
        with application(self.environ), transaction():
            for user, organization_id in db.session.execute(homes).all():
                key = new_key(kind)
                records[key] = ApiKey(
                    kind=kind,
                    name="Benchmark",
                    digest=digest(key),
                    hint=hint_of(kind, key),
                    scope_list=scope,
                    organization_id=organization_id,
                    creator_id=user,
                    user_id=user if kind is KeyKind.PERSONAL else None,
                )
            db.session.add_all(records.values())
            db.session.flush()
            return [(record.id, key) for key, record in records.items()]

    def rotations(self) -> int:
        """Count how often the callers' tokens have been replaced by a refresh."""
        query = (
            select(func.sum(TokenFamily.generation - 1))
            .join(Session)
            .where(Session.user_id.in_(self.callers))
        )
        with application(self.environ):
            return int(db.session.scalars(query).one())

    def unused_tokens(self) -> int:
        """Count the token families whose newest token has no recorded use."""
        query = select(func.count()).where(TokenFamily.used_generation < TokenFamily.generation)
        with application(self.environ):
            return db.session.scalars(query).one()


@contextmanager
def installation(plan: Plan, database: str, users: int = SMALL, **settings: str) -> Iterator[Installation]:
    """Yield an installation on a throwaway copy of the seeded database with this many users."""
    # Use a folder inside the project. The system's temporary folder may be in memory, where a commit would
    # cost nothing.
    with tempfile.TemporaryDirectory(prefix="run-", dir=CACHE) as name:
        folder = Path(name)
        copy = (
            sqlite_copy(users, folder) if database == SQLITE else postgresql_copy(users, plan.postgresql_url)
        )
        with copy as url:
            environ = {"DATA_DIR": name, "DATABASE_URL": url, **settings}
            callers = choose_callers(users)
            # Give the callers a hash at this installation's bcrypt cost. Otherwise each one's first login
            # would also upgrade the hash, and so run bcrypt twice.
            with application(environ):
                password_hash = hash_password(PASSWORD)
                with transaction():
                    db.session.execute(
                        update(User).where(User.id.in_(callers)).values(password_hash=password_hash)
                    )
            yield Installation(folder, environ, callers)
