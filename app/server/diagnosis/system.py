from app.server.diagnosis.findings import Finding, Level
from app.server.open_files import MAX_CONNECTIONS, WANTED_FILES, room_for_connections


def check_open_files() -> Finding:
    limit = room_for_connections(once_raised=True)
    if limit < MAX_CONNECTIONS:
        message = f"The hard limit on open files lets a worker hold only {limit} connections."
        advice = f"Raise it to {WANTED_FILES}: LimitNOFILE under systemd, or `ulimit -Hn` as root."
        return Finding("system", Level.WARNING, message, advice)
    return Finding("system", Level.OK, f"A worker can hold {MAX_CONNECTIONS} connections.")
