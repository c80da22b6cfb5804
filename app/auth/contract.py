"""Decorators that declare what a route takes and who may call it. Those for replies are in `replies`.

Together they fill in the route's `Contract`, from which the OpenAPI document is generated. The guard
enforces the token, the permission and the body's size. `body` and `query` validate the input.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from typing import Any

from marshmallow import Schema

from app.accounts.one_time_tokens import Purpose
from app.auth.parsing import JSON_MAX_BYTES, load_fields, read_json, read_query
from app.core.errors import Code
from app.organizations.permissions import Permission
from app.sessions.token_check import Check

View = Callable[..., Any]
Decorator = Callable[[View], View]


@dataclass
class Contract:
    """What a route's decorators have declared."""

    is_public: bool = False
    # The route is in a `PageBlueprint`: it takes the browser cookie, and is not in the OpenAPI document.
    is_page: bool = False
    # The route is in the `ManagementBlueprint`: it takes a management key, and no token.
    is_management: bool = False
    # The route is in the `ScimBlueprint`: it takes a SCIM token, and is not in the OpenAPI document.
    is_scim: bool = False
    # A page's route that a script or a proxy calls. The errors of any other page are shown as a page.
    answers_json: bool = False
    # The route needs a recent sign-in. A page always asks for it, and the API under STRICT_AUTHENTICATION.
    is_sensitive: bool = False
    # For a route that takes a page's form, the view that shows the form.
    shown_by: View | None = None
    # Its group in the OpenAPI document, if that is not the name of its module.
    tag: str | None = None
    # A browser navigates to the route, which answers with a redirect or a page instead of JSON.
    is_navigated: bool = False
    is_open_to_sso: bool = False
    reads_token: bool = False
    accepts_api_key: bool = False
    one_time_token_purposes: tuple[Purpose, ...] = ()
    permission: Permission | None = None
    check: Check = Check.ENTRY
    caches_signature: bool = False
    max_body_bytes: int = JSON_MAX_BYTES
    query: Schema | None = None
    refuses_bad_query: bool = True
    body: Schema | None = None
    body_type: str = "application/json"
    # The route reads its own body, and ignores one that is missing or is not a JSON object.
    is_body_optional: bool = False
    status: int = 200
    reply: Schema | None = None
    reply_headers: tuple[str, ...] = ()
    reply_types: tuple[str, ...] = ("application/json",)
    # The errors that the route may answer with. `openapi.refusals_of` adds those that the fields above imply.
    refusals: list[tuple[int, Code]] = field(default_factory=list)


def contract_of(view: View) -> Contract:
    """Return the view's contract. It is kept in the function's `__dict__`, which `wraps` copies."""
    contract: Contract = vars(view).get("contract") or vars(view).setdefault("contract", Contract())
    return contract


def declare(**terms: object) -> Decorator:
    """Return a decorator that sets these fields of the route's contract."""

    def decorate(view: View) -> View:
        for name, value in terms.items():
            setattr(contract_of(view), name, value)
        return view

    return decorate


# Needs no token. Every other route needs a valid one.
public = declare(is_public=True)
# Accepts SSO sessions, as `requires` does too. The guard refuses them on every other route.
open_to_sso = declare(is_open_to_sso=True)
# Tells the OpenAPI document that this public route checks a bearer token itself, if the request has one.
reads_token = declare(reads_token=True)
# Also accepts an organization's or a personal key, for which `api_key()` stands in for `caller()`.
accepts_api_key = declare(accepts_api_key=True)
# Loads all the caller's memberships into `caller().contexts`, in the token check's one statement.
lists_organizations = declare(check=Check.ENTRY_AND_ORGANIZATIONS)
# Also accepts a session that does not meet its organization's SSO or MFA rule.
needs_only_membership = declare(check=Check.MEMBERSHIP)
# Also accepts a session that cannot enter its organization, unless the organization has revoked it.
needs_only_account = declare(check=Check.ACCOUNT)
# Also accepts a session that its organization has revoked.
needs_only_session = declare(check=Check.SESSION)
# Runs the same check faster, without Flask-JWT-Extended, so `get_jwt_identity()` does not work in the route.
caches_signature = declare(caches_signature=True)


def sensitive(view: View) -> View:
    """Require a session that has signed in within the last ten minutes.

    A page always does, and also accepts a re-authentication. A JSON route does under STRICT_AUTHENTICATION.
    """
    return declare(is_sensitive=True)(refuses(Code.REAUTHENTICATION_REQUIRED)(view))


def accepts_one_time_token(*purposes: Purpose) -> Decorator:
    """Also accept, as the bearer token, a one-time token with one of these purposes."""
    return declare(one_time_token_purposes=purposes)


def requires(permission: Permission) -> Decorator:
    """Require a permission in the token's organization."""
    return declare(permission=permission, is_open_to_sso=True)


def body(schema_class: type[Schema]) -> Decorator:
    """Read a JSON body, and pass its valid fields as keyword arguments."""
    return _with_input("body", schema_class(), read_json)


def query(schema_class: type[Schema]) -> Decorator:
    """Read the query string, and pass its valid fields as keyword arguments."""
    return _with_input("query", schema_class(), read_query)


def refuses(*codes: Code, status: int | None = None) -> Decorator:
    """Declare errors that the route may answer with. The tests fail on any that is not declared."""

    def decorate(view: View) -> View:
        contract_of(view).refusals += [(status or code.status, code) for code in codes]
        return view

    return decorate


def _with_input(part: str, schema: Schema, read: Callable[[], dict[str, Any]]) -> Decorator:
    def decorate(view: View) -> View:
        @wraps(view)
        def with_fields(**arguments: object) -> object:
            return view(**arguments, **load_fields(schema, read()))

        return declare(**{part: schema})(with_fields)

    return decorate
