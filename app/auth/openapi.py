"""The OpenAPI document, generated from the routes' contracts and their schemas."""

import inspect
import re
from collections import defaultdict
from typing import Any

from apispec import APISpec
from apispec.ext.marshmallow import MarshmallowPlugin
from flask import current_app
from werkzeug.routing import Rule

from app.auth.contract import Contract, contract_of
from app.auth.guards import MANAGEMENT_KEY_REFUSALS, TOKEN_REFUSALS
from app.auth.openapi_examples import REPLY_EXAMPLES, REQUEST_EXAMPLES
from app.auth.openapi_tags import TAGS, tag_of
from app.auth.schemas.base import Error
from app.auth.schemas.open_enums import OPEN_ENUMS
from app.core.errors import Code
from config import VERSION

_PATH_PARAMETER = re.compile(r"<(?:(\w+):)?(\w+)>")
_REFUSAL_HEADERS = {401: "WWW-Authenticate", 429: "Retry-After", 503: "Retry-After"}
_KEY_SCHEMES = {
    "management_key": "A key from `doorward admin-keys create`, which begins `dw_admin_`.",
    "api_key": "An organization's or a personal key, which begins `dw_org_` or `dw_user_`.",
}
_TOKEN_SCHEME = {
    "type": "http",
    "scheme": "bearer",
    "bearerFormat": "JWT",
    "description": "The `token` in the reply of `/auth/register` or `/auth/login`.",
}
_INTRODUCTION = """\
To try the API, send the example of `POST /auth/register`. Then press **Authorize**, and paste the `token`
from the reply.

Every route under `/auth` also answers under `/api/auth`. Every error has a stable `code`.
Later releases may add fields, error codes, audit actions and event types, so allow for unknown ones.
"""


def build_document() -> dict[str, Any]:
    spec = APISpec(
        title="Doorward",
        version=VERSION,
        openapi_version="3.1.0",
        plugins=[MarshmallowPlugin()],
        info={"description": _INTRODUCTION},
        tags=[{"name": tag.name, "description": tag.description} for tag in TAGS],
        # Relative to this document, so it holds under either prefix and behind any proxy.
        servers=[{"url": ".."}],
    )
    for enum in OPEN_ENUMS:
        spec.components.schema(enum.name, enum.component())
    spec.components.security_scheme("token", _TOKEN_SCHEME)
    for scheme, description in _KEY_SCHEMES.items():
        spec.components.security_scheme(
            scheme, {"type": "http", "scheme": "bearer", "description": description}
        )
    for rule in current_app.url_map.iter_rules():
        contract = contract_of(current_app.view_functions[rule.endpoint])
        if contract.is_page or contract.is_scim:
            continue
        methods = sorted((rule.methods or set()) - {"HEAD", "OPTIONS"})
        operations = {method.lower(): _operation(rule, method) for method in methods}
        spec.path(_PATH_PARAMETER.sub(r"{\2}", rule.rule), operations=operations)
    for name, example in REPLY_EXAMPLES.items():
        spec.components.schemas[name]["examples"] = [example]
    return spec.to_dict()


def refusals_of(contract: Contract, *, writes: bool = False) -> dict[int, list[Code]]:
    """Return the error codes that a route may answer with, by HTTP status."""
    implied = [Code.PAYLOAD_TOO_LARGE, Code.INTERNAL_ERROR, Code.SERVICE_UNAVAILABLE]
    # A management key may be read-only. An account's changes are audited, and so rate-limited.
    if writes and not contract.is_public:
        implied += [Code.FORBIDDEN if contract.is_management else Code.RATE_LIMITED]
    if contract.body and not contract.is_body_optional:
        implied += [Code.BAD_REQUEST, Code.UNSUPPORTED_MEDIA_TYPE]
    if contract.body:
        implied += [Code.VALIDATION_FAILED]
    if contract.query and contract.refuses_bad_query:
        implied += [Code.VALIDATION_FAILED]
    if contract.permission:
        implied += [Code.FORBIDDEN, Code.NOT_FOUND]
    refusals = [*((code.status, code) for code in implied), *contract.refusals]
    if contract.is_management:
        refusals += [(401, code) for code in MANAGEMENT_KEY_REFUSALS]
    elif contract.reads_token or not contract.is_public:
        refusals += [(401, code) for code in TOKEN_REFUSALS]
        refusals += [] if contract.is_open_to_sso else [(403, Code.SSO_SESSION_CONFINED)]
    by_status = defaultdict(list)
    for status, code in dict.fromkeys(refusals):
        by_status[status].append(code)
    return dict(sorted(by_status.items()))


def _operation(rule: Rule, method: str) -> dict[str, Any]:
    view = current_app.view_functions[rule.endpoint]
    contract = contract_of(view)
    refusals = refusals_of(contract, writes=method != "GET")
    # A path whose parameter is malformed matches no route.
    if rule.arguments and Code.NOT_FOUND not in refusals.setdefault(404, []):
        refusals[404].append(Code.NOT_FOUND)
    summary, _, description = (inspect.getdoc(view) or "").partition("\n\n")
    operation: dict[str, Any] = {
        "operationId": view.__name__,
        "summary": summary.removesuffix("."),
        "description": description,
        "tags": [tag_of(view)],
        "security": _security(contract),
        "parameters": [
            {"name": name, "in": "path", "schema": {"type": "integer" if kind == "id" else "string"}}
            for kind, name in _PATH_PARAMETER.findall(rule.rule)
        ],
        "responses": {
            contract.status: _success(contract),
            **{status: _failure(status, codes) for status, codes in sorted(refusals.items())},
        },
    }
    if contract.is_navigated:
        _allow_navigation(operation["responses"])
    if contract.query:
        operation["parameters"].append({"in": "query", "schema": contract.query})
    if contract.body:
        operation["requestBody"] = _request_body(contract)
    return operation


def _request_body(contract: Contract) -> dict[str, Any]:
    content: dict[str, Any] = {"schema": contract.body}
    if (example := REQUEST_EXAMPLES.get(type(contract.body).__name__)) is not None:
        content["example"] = example
    return {"required": not contract.is_body_optional, "content": {contract.body_type: content}}


def _security(contract: Contract) -> list[dict[str, list[str]]]:
    if contract.is_management:
        return [{"management_key": []}]
    if not contract.is_public:
        return [{"token": []}, {"api_key": []}] if contract.accepts_api_key else [{"token": []}]
    return [{"token": []}, {}] if contract.reads_token else []


def _success(contract: Contract) -> dict[str, Any]:
    content = {kind: {"schema": contract.reply} if contract.reply else {} for kind in contract.reply_types}
    return {"description": "Success.", "content": content, "headers": _headers(*contract.reply_headers)}


def _failure(status: int, codes: list[Code]) -> dict[str, Any]:
    example = {"success": False, "code": str(codes[0]), "message": codes[0].message}
    failure: dict[str, Any] = {
        "description": "\n".join(f"- `{code}`: {code.message}" for code in codes),
        "content": {"application/json": {"schema": Error, "example": example}},
    }
    if header := _REFUSAL_HEADERS.get(status):
        failure["headers"] = _headers(header)
    return failure


def _headers(*names: str) -> dict[str, Any]:
    return {name: {"required": True, "schema": {"type": "string"}} for name in names}


def _allow_navigation(responses: dict[int, Any]) -> None:
    for response in responses.values():
        response["content"]["text/html"] = {}
    for status in (302, 303):
        responses[status] = {"description": "A redirect, which the browser follows."}
