"""The settings and the request that the parsers read, with no database and no server."""

import io
from contextlib import contextmanager
from tempfile import TemporaryDirectory

from flask import Flask
from werkzeug.test import create_environ

from app.auth.multipart import BoundedRequest
from config import Settings

PUBLIC_URL = "https://auth.acme.example"
_SETTINGS = {
    "PUBLIC_URL": PUBLIC_URL,
    "APP_URL": "https://app.example:8443/home",
    "CORS_ORIGINS": "http://localhost:3000,http://[::1]:3000,capacitor://localhost",
    "COOKIE_DOMAIN": "acme.example",
}
_ENVIRON = create_environ(base_url=PUBLIC_URL, method="POST")
_app = Flask(__name__, static_folder=None)
_app.request_class = BoundedRequest


@contextmanager
def app_context():
    with TemporaryDirectory() as folder:
        _app.extensions["settings"] = Settings({**_SETTINGS, "DATA_DIR": folder})
    with _app.app_context():
        yield


def request_context(body=b"", content_type=""):
    sent = {"wsgi.input": io.BytesIO(body), "CONTENT_LENGTH": str(len(body)), "CONTENT_TYPE": content_type}
    return _app.request_context(_ENVIRON | sent)
