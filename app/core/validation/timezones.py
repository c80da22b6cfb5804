"""Time zone names, checked against the tzdata package so that every machine knows the same ones."""

from functools import cache
from importlib.resources import files

from app.core.errors import InvalidValue
from app.internals.tzlocal import windows_timezones

TIMEZONE_MAX_LENGTH = 64


def normalise_timezone(text: str) -> str:
    """Return the IANA spelling of an IANA or Windows time zone name, or raise `InvalidValue`.

    An older alias, such as Asia/Calcutta, is kept as it is, since a client may not know the newer name.
    """
    name = _iana_names_by_key().get(_lookup_key(text))
    if name is None:
        raise InvalidValue("Give a time zone's name, such as Europe/London or UTC.")
    return name


@cache
def timezones_by_city() -> dict[str, str]:
    """Return a label such as "Berlin, Germany" for each zone that people live in, in the labels' order."""
    countries = {row[0]: row[1] for row in _read_table("iso3166.tab")}
    labels = {
        name: f"{name.rpartition('/')[2].replace('_', ' ')}, {countries[code]}"
        for code, _, name, *_ in _read_table("zone.tab")
    }
    return dict(sorted(labels.items(), key=lambda item: item[1]))


def _read_table(name: str) -> list[list[str]]:
    lines = files("tzdata").joinpath("zoneinfo", name).read_text("utf-8").splitlines()
    return [line.split("\t") for line in lines if not line.startswith("#")]


@cache
def _iana_names_by_key() -> dict[str, str]:
    # "Factory" is the database's placeholder for a zone that nobody has set.
    iana = set(files("tzdata").joinpath("zones").read_text("ascii").split()) - {"Factory"}
    windows = {_lookup_key(name): zone for name, zone in windows_timezones().items() if zone in iana}
    return windows | {_lookup_key(name): name for name in iana}


def _lookup_key(name: str) -> str:
    """Return the name in a form that ignores case, and treats spaces as underscores."""
    return "_".join(name.lower().split())
