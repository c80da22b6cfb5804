"""What `app/internals/tzlocal.py` relies on in tzlocal."""

from app.internals.tzlocal import windows_timezones


def test_the_table_maps_windows_names_to_iana_names():
    name = windows_timezones().get("GMT Standard Time")
    assert name == "Europe/London", "tzlocal.windows_tz.win_tz no longer maps Windows names to IANA names"
