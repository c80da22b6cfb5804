"""Time zone names, checked against the tzdata package so that every machine knows the same ones."""

from functools import cache
from importlib.resources import files

from tzlocal.windows_tz import win_tz

from app.core.errors import InvalidValue

TIMEZONE_MAX_LENGTH = 64


def normalise_timezone(text: str) -> str:
    """The IANA spelling of an IANA or Windows name. An older alias stays: a client may know no other."""
    name = _names().get(_loosely(text))
    if name is None:
        raise InvalidValue("Give a time zone's name, such as Europe/London or UTC.")
    return name


@cache
def _names() -> dict[str, str]:
    # "Factory" is the database's placeholder for a zone that nobody has set.
    iana = set(files("tzdata").joinpath("zones").read_text("ascii").split()) - {"Factory"}
    windows = {_loosely(name): zone for name, zone in win_tz.items() if zone in iana}
    return windows | {_loosely(name): name for name in iana}


def _loosely(name: str) -> str:
    return "_".join(name.lower().split())
