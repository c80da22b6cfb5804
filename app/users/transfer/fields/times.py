"""Reading times as databases, APIs and spreadsheets write them."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime

_FOREVER = datetime.max.replace(tzinfo=UTC)
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
# A date in a local format, with an optional time: "01.03.2020 09:30", "3/1/20 9:30 AM", "1-Mar-2020". Which
# of a, b and c are the day, the month and the year depends on the locale.
_LOCAL_TIME = re.compile(
    r"(?P<a>\d{1,4})[-/.] ?(?P<b>\d{1,2}|[a-z]{3})[-/.] ?(?P<c>\d{1,4})"
    r"(?:,? +(?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.]\d\d(?:[.,]\d+)?)?\s*(?P<half>[ap]m)?)?",
    re.IGNORECASE,
)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def is_zero_time(time: datetime) -> bool:
    """Return whether a time stands for "never", like the zero time of MySQL, Go, Excel or Unix."""
    return time < _UNIX_EPOCH + timedelta(days=1)


def possible_times(text: str) -> list[datetime]:
    """Return every time that `text` could mean: two for 01/02/2030, and none if it is not a time.

    A time without a zone is taken as UTC.
    """
    for parse in (_from_number, _from_iso, _from_local, _from_rfc_2822):
        with suppress(ValueError, OverflowError):
            if times := parse(text):
                return [time if time.tzinfo else time.replace(tzinfo=UTC) for time in times]
    return []


def _from_number(text: str) -> list[datetime]:
    """Read 5 digits as a spreadsheet's days, 9 to 11 as Unix seconds, and 12 or 13 as milliseconds."""
    if not (match := re.fullmatch(r"([0-9]+)(?:[.,][0-9]+)?", text)):
        return []
    number, digits = float(text.replace(",", ".")), len(match[1])
    if digits == 5:
        return [_SPREADSHEET_EPOCH + timedelta(days=number)]
    if 9 <= digits <= 13:
        return [_UNIX_EPOCH + timedelta(seconds=number / 1000 if digits > 11 else number)]
    return []


def _from_iso(text: str) -> list[datetime]:
    """Read ISO 8601, as well as PostgreSQL's infinities, MySQL's zero date and years beyond 9999."""
    if text.lower().startswith(("-infinity", "0000-00-00")):
        return [_UNIX_EPOCH]
    if re.fullmatch(r"(?i)infinity|\+?[1-9][0-9]{4,5}-\d\d-\d\d.*", text):
        return [_FOREVER]
    # Rails writes "… UTC" or "… +0100", and Go writes both.
    return [datetime.fromisoformat(re.sub(r" (?=[-+]\d)| UTC$", "", text))]


def _from_local(text: str) -> list[datetime]:
    """Read a date in a local format. Unless the year comes first, day and month are tried both ways."""
    if not (match := _LOCAL_TIME.fullmatch(text)):
        return []
    a, c = int(match["a"]), int(match["c"])
    b = int(match["b"]) if match["b"].isdigit() else _MONTHS.index(match["b"].lower()) + 1
    if len(match["a"]) == 4:
        dates = [(a, b, c)]
    else:
        # Supabase's permanent bans end in a hundred years, so the century of "26" cannot be assumed.
        years = [c] if len(match["c"]) == 4 else [2000 + c, 2100 + c]
        dates = [(year, month, day) for year in years for month, day in ((a, b), (b, a))]
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].lower() == "pm" else 0)
    times = []
    for year, month, day in dates:
        with suppress(ValueError):
            times.append(datetime(year, month, day, hour, minute, tzinfo=UTC))
    return times


def _from_rfc_2822(text: str) -> list[datetime]:
    """Read a date as mail and HTTP write it, such as "Tue, 01 Jan 2030 09:00:00 GMT"."""
    if not re.search(r"\b\d{4}\b", text):
        return []
    return [parsedate_to_datetime(text if ":" in text else f"{text} 00:00")]
