"""Pagination: fetching one numbered page of a query's rows, with their total."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Select, func, select

from app.core.db.engine import db

Query = Select[*tuple[Any, ...]]


class Paging(NamedTuple):
    """The page that is asked for, counted from 1, and its size."""

    page: int
    per_page: int


class Page(NamedTuple):
    """One page of results, with the figures that the API gives beside it."""

    data: Sequence[Any]
    current_page: int
    last_page: int
    per_page: int
    total: int


def page_of(data: Sequence[Any], paging: Paging, total: int) -> Page:
    return Page(data, paging.page, max(1, -(-total // paging.per_page)), paging.per_page, total)


def paginate(query: Query, paging: Paging) -> Page:
    """Return one page of the query, in two statements: one counts the rows, and the other fetches the page.

    A query of one column or model gives its values, and any other gives rows.
    """
    page, per_page = paging
    total = db.session.scalars(select(func.count()).select_from(query.order_by(None).subquery())).one()
    rows = db.session.execute(query.limit(per_page).offset((page - 1) * per_page))
    data = rows.scalars().all() if len(query.column_descriptions) == 1 else rows.all()
    return page_of(data, paging, total)
