"""Audit events as a CSV file, which a spreadsheet opens without running any of it."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence

from app.organizations.audit_search import Event
from app.pages.routes.manage.audit_sentences import printable, sentence_of
from app.users.transfer.formats.cells import escape_cell

COLUMNS = (
    *("id", "created_at", "description", "action", "actor_id", "actor_email", "by_operator"),
    *("target_id", "target_email", "ip", "details"),
)
_INCOMPLETE = "This file is incomplete, because of an error. Download it again."


def csv_chunks(batches: Iterable[Sequence[Event]]) -> Iterator[str]:
    """Yield the header, and then the rows of one batch at a time."""
    # Without the byte-order mark, Excel takes UTF-8 for the local code page.
    yield "\ufeff" + _lines([COLUMNS])
    try:
        for batch in batches:
            yield _lines(map(_row, batch))
    except Exception:
        # The status has been sent, and behind a proxy the broken connection can look like the file's end.
        yield _lines([[_INCOMPLETE]])
        raise


def _lines(rows: Iterable[Sequence[object]]) -> str:
    output = io.StringIO()
    csv.writer(output).writerows(rows)
    return output.getvalue()


def _row(event: Event) -> Sequence[object]:
    return (
        event.id,
        event.created_at.strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
        _text("".join(part.text for part in sentence_of(event))),
        _text(event.action),
        event.actor_id,
        _text(event.actor_email),
        str(event.by_operator).lower(),
        event.target_id,
        _text(event.target_email),
        _text(event.ip),
        _text(json.dumps(event.details, ensure_ascii=False)),
    )


def _text(value: str | None) -> str:
    """Escape a cell against CSV injection.

    Line breaks and tabs become spaces. A spreadsheet that splits on semicolons or tabs ignores the quotation
    marks around this cell, and would start a new one there.
    """
    return escape_cell(printable(value or ""))
