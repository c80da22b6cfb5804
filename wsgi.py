"""The entry point for the `flask` command and for any WSGI server."""

import os
import sys

from app import create_app
from app.core.db.migrations import DatabaseNotUsable
from app.server.startup import start_under_wsgi_server
from config import SettingError

try:
    app = create_app()
    start_under_wsgi_server(app, at_once="FLASK_RUN_FROM_CLI" not in os.environ)
except (SettingError, DatabaseNotUsable) as error:
    print(f"Error: {error}", file=sys.stderr)
    # gunicorn restarts a worker until it exits with 4, "failed to load". That suits a database outage.
    sys.exit(4 if "gunicorn" in sys.modules and isinstance(error, SettingError) else 1)
