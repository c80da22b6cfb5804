"""The container's health check: it exits with 0 if the server's `/readyz` answers 200, and otherwise with 1.

It imports nothing of Doorward's, which would cost a second of CPU at every check. It uses `http.client`
because `urllib` would send the request to any proxy that `http_proxy` names.
"""

import os
import sys
from http.client import HTTPConnection, HTTPException

# This is longer than the server waits for its database, so that an outage is reported as the server's 503.
TIMEOUT_SECONDS = 8


def main() -> int:
    # As in the server's settings, an empty value means the default.
    host = os.environ.get("HOST") or "127.0.0.1"
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)  # noqa: S104
    port = int(os.environ.get("PORT") or 8000)
    connection = HTTPConnection(host, port, timeout=TIMEOUT_SECONDS)
    try:
        connection.request("GET", "/readyz")
        response = connection.getresponse()
        print(response.status, response.read().decode(errors="replace").strip())
    except (OSError, HTTPException) as error:
        print(f"No reply from port {port}: {error}")
        return 1
    return 0 if response.status == 200 else 1


if __name__ == "__main__":
    sys.exit(main())
