"""tzlocal's undocumented table of Windows time zones, `tzlocal.windows_tz.win_tz`.

tzlocal generates it from Unicode's CLDR. It lets Doorward accept a name such as "GMT Standard Time" without
keeping a copy of that table.
"""

from collections.abc import Mapping

from tzlocal.windows_tz import win_tz


def windows_timezones() -> Mapping[str, str]:
    """Return the IANA name for each of Windows's time zone names."""
    return win_tz
