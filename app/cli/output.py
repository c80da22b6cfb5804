"""Printing records as a table, or as JSON for scripts."""

import json
from collections.abc import Mapping, Sequence
from datetime import datetime

import click

Record = Mapping[str, object]

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def print_records(records: Sequence[Record], *, as_json: bool) -> None:
    """Print a table with a row for each record, or a JSON array. All records must have the same keys."""
    if as_json:
        _print_json(records)
    elif not records:
        click.echo("There are none.")
    else:
        rows = [
            [name.upper() for name in records[0]],
            *([*map(_format_value, record.values())] for record in records),
        ]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            click.echo("  ".join(map(str.ljust, row, widths)).rstrip())


def print_record(record: Record, *, as_json: bool) -> None:
    """Print one record with a line for each field, or as a JSON object."""
    lines = (f"{name:<{max(map(len, record))}}  {_format_value(value)}" for name, value in record.items())
    print_outcome("\n".join(lines), record, as_json=as_json)


def print_outcome(sentence: str, record: Record, *, as_json: bool) -> None:
    """Print a command's result: the sentence for a person, or the record as JSON for a script."""
    if as_json:
        _print_json(record)
    else:
        click.echo(sentence)


def warn(sentence: str) -> None:
    click.echo(f"Warning: {sentence}", err=True)


def _print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2, default=_format_value))


def _format_value(value: object) -> str:
    match value:
        case None | [] | {} if not value:
            return "-"
        case bool():
            return "yes" if value else "no"
        case datetime():
            return value.isoformat(timespec="seconds")
        case list():
            return ", ".join(map(_format_value, value))
        case dict():
            return ":".join(map(_format_value, value.values()))
    return str(value)
