"""A password in DATABASE_URL stays out of the errors that a failed connection gives."""

import pytest

from tests.support.programs import free_port


@pytest.mark.parametrize("command", [("doctor",), ("orgs", "list"), ("db", "upgrade")], ids=" ".join)
@pytest.mark.parametrize(
    "query",
    [
        "password=hunter2",
        "sslpassword=hunter2",
        "password=first&hunter2=rest",
        "host=/nonexistent?password=hunter2",
        "sslmode=require?password=hunter2",
        "connect_timeout=3;password=hunter2",
    ],
)
def test_a_password_in_the_query_is_never_printed(make_site, caplog, command, query):
    result = make_site(DATABASE_URL=f"postgresql://me@127.0.0.1:{free_port()}/doorward?{query}").command(
        *command
    )
    printed = result.output + caplog.text
    assert result.exit_code == 1
    assert "cannot be used" in printed
    assert "hunter2" not in printed
