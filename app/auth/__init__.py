"""The JSON API: its `routes/` and `schemas/`, and the guard and decorators that all routes use."""

from flask import Flask

from app.auth.blueprint import auth
from app.auth.converters import CONVERTERS
from app.auth.cors import init_cors
from app.auth.errors import init_error_rendering
from app.auth.guards import guard_request
from app.auth.multipart import BoundedRequest
from app.auth.routes import (  # noqa: F401  (they add their routes)
    account,
    api_keys,
    avatars,
    docs,
    email,
    invitations,
    members,
    mfa,
    organizations,
    passkeys,
    passwords,
    profile,
    scim_tokens,
    services,
    sessions,
    signin,
    sso,
    sso_guides,
    sso_setup,
    tokens,
)


def init_api(app: Flask) -> None:
    # Accept a trailing slash instead of redirecting, since API clients rarely follow redirects.
    app.url_map.strict_slashes = False
    app.url_map.merge_slashes = False
    app.url_map.converters.update(CONVERTERS)
    app.request_class = BoundedRequest
    app.before_request(guard_request)
    init_cors(app)
    init_error_rendering(app)
    app.register_blueprint(auth)
