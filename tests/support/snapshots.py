"""Saving every row of a site's database, and putting them back."""

from itertools import groupby
from operator import itemgetter

from sqlalchemy import delete, insert, select

from app.core.db import Model, db, transaction


def all_rows(site):
    with site.app.app_context():
        tables = Model.metadata.sorted_tables
        return [
            (table, dict(row)) for table in tables for row in db.session.execute(select(table)).mappings()
        ]


def restore(site, rows):
    with site.app.app_context(), transaction():
        for table in reversed(Model.metadata.sorted_tables):
            db.session.execute(delete(table))
        for table, its_rows in groupby(rows, itemgetter(0)):
            db.session.execute(insert(table), [row for _, row in its_rows])
