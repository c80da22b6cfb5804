"""Access to the running application's `config.Settings`."""

from flask import current_app

from config import Settings


def settings() -> Settings:
    """Return the running application's settings. The caller must be in an app context."""
    current: Settings = current_app.extensions["settings"]
    return current
