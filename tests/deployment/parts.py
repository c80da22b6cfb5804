"""Helpers that load and serve the examples in the docs, register users and check errors."""

import itertools
import re
import secrets

from werkzeug.serving import WSGIRequestHandler

from app.auth.errors import envelope
from app.core.errors import Refusal
from tests.support.loopback import serving_application
from tests.support.nginx import Nginx
from tests.support.proxies import substitute
from tests.support.sites import ROOT

IDENTITY = (
    *("X-User-Id", "X-User-Email", "X-User-Email-Verified", "X-Organization-Id", "X-User-Role"),
    *("X-Api-Key-Id", "X-Api-Key-Scopes"),
)
# Each of these nginx settings would let a refused request through, if the shipped files did not override it.
CARELESS_SETTINGS = """
underscores_in_headers on;
proxy_cache_path cache keys_zone=everything:1m;
proxy_cache everything;
proxy_cache_valid any 1h;
proxy_ignore_headers Cache-Control Set-Cookie Vary;
proxy_intercept_errors on;
error_page 401 403 502 503 504 =200 /index.html;
"""
LONGEST_SCOPE = "9Az_.:-".ljust(64, "x")
FURTHER_RULES = {
    "members": "organization/1",
    "either": "organization/1/role/user,admin",
    "role-alone": "role/admin",
    "mistyped": "organization/1/roles/admin",
    "scope": "scope/contacts:read",
    "other-scope": "scope/contacts:write",
    "longest-scope": f"scope/{LONGEST_SCOPE}",
    "scope-of-members": "organization/1/scope/contacts:read",
    "scope-of-admins": "organization/1/role/admin,editor/scope/contacts:read",
    "scope-and-role-alone": "role/admin/scope/contacts:read",
    "scope-first": "scope/contacts:read/organization/1",
    "scope-missing": "organization/1/scope/",
    "scope-list": "scope/contacts:read,contacts:write",
    "scope-too-long": f"scope/{LONGEST_SCOPE}x",
    "scope-with-a-query": "scope/contacts:read&role=admin",
    "scope-for-browsers": "browser/scope/contacts:read",
}


def spellings(name):
    for separators in itertools.product("-_", repeat=name.count("-")):
        yield name.replace("-", "{}").format(*separators)


def example(name, replacements=None):
    """Return the code block whose first line is a comment with this file name."""
    page = "".join((ROOT / "docs" / file).read_text() for file in ("integration.md", "guarding.md"))
    (code,) = re.findall(rf"^```\w+\n((?:#|//) {re.escape(name)}\n.*?)^```", page, re.DOTALL | re.MULTILINE)
    if not replacements:
        return code
    assert all(old in code for old in replacements), f"{name} has changed"
    return substitute(code, replacements)


def example_app(name, replacements=None):
    module = {"__name__": name.removesuffix(".py")}
    exec(compile(example(name, replacements), name, "exec"), module)
    return module["app"]


class _Handler(WSGIRequestHandler):
    def make_environ(self):
        # Werkzeug drops header names with underscores, which would hide that nginx had passed them on.
        return {**super().make_environ(), "headers as sent": self.headers.items()}


def serving(application):
    return serving_application(application, request_handler=_Handler)


def start_careless_nginx(folder, doorward_port, backend):
    """Start an nginx with `CARELESS_SETTINGS` in front of any Doorward and backend. Use it in a `with`."""
    locations = example("notes.conf") + "".join(
        f"location /api/{name} {{ auth_request /_doorward/{rule};"
        " include /etc/nginx/snippets/doorward-guard.conf; proxy_pass http://127.0.0.1:5000; }"
        for name, rule in FURTHER_RULES.items()
    )
    nginx = Nginx(folder / "nginx")
    (nginx.web_root / "index.html").write_text("Back soon.")
    locations = locations.replace("127.0.0.1:5000", backend)
    return nginx.start(doorward_port, locations=locations, http=CARELESS_SETTINGS)


def newcomer(nginx, email=None):
    """Register the admin of a new organization. Tests share the installation, so each needs its own users."""
    client = nginx.client()
    response = client.register(email or f"{secrets.token_hex(6)}@example.com")
    assert response.status_code == 201, response.text
    return client


def assert_refusal(response, code, status=None):
    """Assert that an error, even one that nginx makes itself, is exactly what Doorward would send."""
    assert response.status_code == (status or code.status), response.text
    assert response.headers["Content-Type"] == "application/json"
    assert response.headers["Cache-Control"] == "no-store"
    assert response.json() == envelope(Refusal(code))
    assert ("Retry-After" in response.headers) is (code.status == 503)
