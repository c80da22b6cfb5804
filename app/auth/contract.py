"""Decorators that state what a route takes and who may call it. `replies` has what it gives.

The guard enforces the resulting contract, and the OpenAPI document is generated from it.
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
    is_public: bool = False
    # A browser passes through it, and gets a redirect or a page.
    is_navigated: bool = False
    is_open_to_sso: bool = False
    reads_token: bool = False
    one_time_token_purposes: tuple[Purpose, ...] = ()
    permission: Permission | None = None
    check: Check = Check.ENTRY
    caches_signature: bool = False
    max_body_bytes: int = JSON_MAX_BYTES
    query: Schema | None = None
    refuses_bad_query: bool = True
    body: Schema | None = None
    body_type: str = "application/json"
    status: int = 200
    reply: Schema | None = None
    reply_headers: tuple[str, ...] = ()
    reply_types: tuple[str, ...] = ("application/json",)
    # Each with its status. Those that follow from the fields above need no mention.
    refusals: list[tuple[int, Code]] = field(default_factory=list)


def contract_of(view: View) -> Contract:
    contract: Contract = vars(view).get("contract") or vars(view).setdefault("contract", Contract())
    return contract


def declare(**terms: object) -> Decorator:
    def decorate(view: View) -> View:
        for name, value in terms.items():
            setattr(contract_of(view), name, value)
        return view

    return decorate


# Without this a route needs a live token.
public = declare(is_public=True)
# Without this, or `requires`, a route is closed to sessions from single sign-on.
open_to_sso = declare(is_open_to_sso=True)
# A public route that makes its own use of a token, if one comes.
reads_token = declare(reads_token=True)
# Has the token check fetch all the caller's memberships, within its one statement.
lists_organizations = declare(check=Check.ENTRY_AND_ORGANIZATIONS)
# Takes a token whose session does not meet its organization's SSO or MFA rule.
needs_only_membership = declare(check=Check.MEMBERSHIP)
# Takes a live session's current token even if it cannot enter its organization, unless that signed it out.
needs_only_account = declare(check=Check.ACCOUNT)
# Takes any live session's token, whatever its organization says.
needs_only_session = declare(check=Check.SESSION)
# For the routes that carry most of the traffic: the same check, but `get_jwt_identity()` does not work.
caches_signature = declare(caches_signature=True)


def accepts_one_time_token(*purposes: Purpose) -> Decorator:
    """Such a ticket, sent as the bearer token, does as well as a session."""
    return declare(one_time_token_purposes=purposes)


def requires(permission: Permission) -> Decorator:
    """For the routes of the organization in the token."""
    return declare(permission=permission, is_open_to_sso=True)


def body(schema_class: type[Schema]) -> Decorator:
    """Read a JSON body, and pass its valid fields as keyword arguments."""
    return _reading("body", schema_class(), read_json)


def query(schema_class: type[Schema]) -> Decorator:
    """Likewise for the query string."""
    return _reading("query", schema_class(), read_query)


def refuses(*codes: Code, status: int | None = None) -> Decorator:
    def decorate(view: View) -> View:
        contract_of(view).refusals += [(status or code.status, code) for code in codes]
        return view

    return decorate


def _reading(part: str, schema: Schema, read: Callable[[], dict[str, Any]]) -> Decorator:
    def decorate(view: View) -> View:
        @wraps(view)
        def with_fields(**arguments: object) -> object:
            return view(**arguments, **load_fields(schema, read()))

        return declare(**{part: schema})(with_fields)

    return decorate
