"""Recording the SQL that a site sends to its database."""

from contextlib import contextmanager

import psycopg
from sqlalchemy import event

from app.core.db import db
from tests.support.databases import POSTGRESQL_URL


@contextmanager
def recorded_statements(site):
    """Collect the SQL that the site's driver sends, with its values filled in."""
    statements = []

    class RecordingCursor(psycopg.ClientCursor):
        def execute(self, query, params=None, **options):
            statements.append(self.mogrify(query, params))
            return super().execute(query, params, **options)

    def listen(connection, *_):
        if POSTGRESQL_URL:
            connection.cursor_factory = RecordingCursor
        else:
            connection.set_trace_callback(statements.append)

    with site.app.app_context():
        engine = db.engine
    event.listen(engine, "checkout", listen)
    try:
        yield statements
    finally:
        event.remove(engine, "checkout", listen)
        engine.dispose()
