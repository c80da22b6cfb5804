"""Reading times as databases, APIs and spreadsheets write them."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime

_FOREVER = datetime.max.replace(tzinfo=UTC)
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_LOCAL = re.compile(
    r"(?P<a>\d{1,4})[-/.] ?(?P<b>\d{1,2}|[a-z]{3})[-/.] ?(?P<c>\d{1,4})"
    r"(?:,? +(?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.]\d\d(?:[.,]\d+)?)?\s*(?P<half>[ap]m)?)?",
    re.IGNORECASE,
)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def is_zero_time(time: datetime) -> bool:
    """Whether this stands for "no time", as the start of MySQL's, Go's, Excel's or Unix's calendar does."""
    return time < _UNIX_EPOCH + timedelta(days=1)


def possible_times(text: str) -> list[datetime]:
    """Every time that `text` could mean, since 01/02/2030 has two. Without a zone, it is UTC."""
    for parse in (_from_number, _from_iso, _from_local, _from_words):
        with suppress(ValueError, OverflowError):
            if times := parse(text):
                return [time if time.tzinfo else time.replace(tzinfo=UTC) for time in times]
    return []


def _from_number(text: str) -> list[datetime]:
    if not (found := re.fullmatch(r"([0-9]+)(?:[.,][0-9]+)?", text)):
        return []
    number, digits = float(text.replace(",", ".")), len(found[1])
    if digits == 5:
        return [_SPREADSHEET_EPOCH + timedelta(days=number)]
    if 9 <= digits <= 13:
        return [_UNIX_EPOCH + timedelta(seconds=number / 1000 if digits > 11 else number)]
    return []


def _from_iso(text: str) -> list[datetime]:
    if text.lower().startswith(("-infinity", "0000-00-00")):
        return [_UNIX_EPOCH]
    if re.fullmatch(r"(?i)infinity|\+?[1-9][0-9]{4,5}-\d\d-\d\d.*", text):
        return [_FOREVER]
    # Rails writes "… UTC" or "… +0100", and Go writes both.
    return [datetime.fromisoformat(re.sub(r" (?=[-+]\d)| UTC$", "", text))]


def _from_local(text: str) -> list[datetime]:
    if not (found := _LOCAL.fullmatch(text)):
        return []
    a, c = int(found["a"]), int(found["c"])
    b = int(found["b"]) if found["b"].isdigit() else _MONTHS.index(found["b"].lower()) + 1
    if len(found["a"]) == 4:
        dates = [(a, b, c)]
    else:
        # Supabase's permanent bans end in a hundred years, so the century of "26" cannot be assumed.
        years = [c] if len(found["c"]) == 4 else [2000 + c, 2100 + c]
        dates = [(year, month, day) for year in years for month, day in ((a, b), (b, a))]
    hour, minute = int(found["hour"] or 0), int(found["minute"] or 0)
    if found["half"]:
        hour = hour % 12 + (12 if found["half"].lower() == "pm" else 0)
    times = []
    for year, month, day in dates:
        with suppress(ValueError):
            times.append(datetime(year, month, day, hour, minute, tzinfo=UTC))
    return times


def _from_words(text: str) -> list[datetime]:
    if not re.search(r"\b\d{4}\b", text):
        return []
    return [parsedate_to_datetime(text if ":" in text else f"{text} 00:00")]
