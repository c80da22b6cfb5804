"""The management API: what the commands do, over HTTP, for the application's own backend."""

from flask import Flask

from app.management.blueprint import management
from app.management.routes import api_keys, events, members, organizations, users  # noqa: F401  (they add their routes)


def init_management(app: Flask) -> None:
    app.register_blueprint(management)
