"""Reaching Flask's request object from WSGI middleware.

Werkzeug leaves each request in `environ["werkzeug.request"]`, which it offers only as an aid to debugging.
The access log reads the matched route from there, with no second match of the URL and no Flask hook.
"""

from wsgiref.types import WSGIEnvironment

from flask import Request


def request_of(environ: WSGIEnvironment) -> Request:
    """Return the request that Flask is handling.

    The caller must be inside `start_response`: Flask clears the entry before the application returns.
    """
    request: Request = environ["werkzeug.request"]
    return request
