"""The yardstick: Flask on stock waitress, returning a constant."""

import logging
import os

from flask import Flask
from waitress import serve

app = Flask(__name__)


@app.get("/me")
def me() -> dict[str, object]:
    return {"id": 1, "email": "user1@example.com"}


# Otherwise waitress would log a warning for every request that has to wait for a thread.
logging.getLogger("waitress.queue").setLevel(logging.ERROR)
serve(app, host="127.0.0.1", port=int(os.environ["PORT"]))
