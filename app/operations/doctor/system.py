"""The doctor's check that the limit on open files leaves a worker room for all its connections."""

from collections.abc import Iterator

from app.operations.doctor.findings import Finding, Level
from app.server.open_files import MAX_CONNECTIONS, WANTED_FILES, room_for_connections


def check_open_files() -> Iterator[Finding]:
    if (room := room_for_connections(once_raised=True)) < MAX_CONNECTIONS:
        message = f"The hard limit on open files lets a worker hold only {room} connections."
        advice = f"Raise it to {WANTED_FILES}: LimitNOFILE under systemd, or `ulimit -Hn` as root."
        yield Finding("system", Level.WARNING, message, advice)
