"""An organization's directory: how it stands, who is pending, what failed, set-up steps and SCIM tokens."""

from flask import Response, request

from app.api_keys import scim_tokens
from app.api_keys.storage import MAX_KEYS
from app.auth.contract import query, requires, sensitive
from app.auth.guards import actor, organization_id
from app.auth.schemas import fields
from app.auth.schemas.base import Input, PageQuery
from app.core.db.paging import Paging
from app.directory import failures, status
from app.directory.urls import scim_url
from app.models import ApiKey, KeyKind
from app.organizations.permissions import Permission
from app.organizations.verified_domains import has_verified_domain
from app.pages.api_keys import SecretPages
from app.pages.blueprints import manage
from app.pages.forms import form
from app.pages.settings_pages import render_settings
from app.sessions.locks import require_organization

MAX_TOKENS = MAX_KEYS[KeyKind.SCIM]


class TokenForm(Input):
    name = fields.name(required=True)


class TokenPages(SecretPages):
    created_template = "manage_directory_token_created"
    revocation_template = "manage_directory_token_revoke"

    def __init__(self) -> None:
        path = f"manage/{organization_id()}/directory"
        super().__init__(f"{path}/tokens", path, scim_url=scim_url())

    def _read(self, key_id: int) -> ApiKey:
        return scim_tokens.read_scim_token(organization_id(), key_id)


@manage.get("/directory")
@requires(Permission.MANAGE_DIRECTORY)
def directory_page() -> Response:
    id_ = organization_id()
    return TokenPages().render(
        "manage_directory",
        tokens=scim_tokens.list_scim_tokens(id_, Paging(1, MAX_TOKENS)).data,
        max_tokens=MAX_TOKENS,
        size=status.size_of(id_),
        waiting=status.count_waiting(id_),
        pending=status.count_pending(id_),
        kept_admin=status.kept_admin(id_),
        failures=failures.latest_failures(id_),
        has_domain=has_verified_domain(id_),
        role_map=require_organization(id_).role_map,
    )


@manage.get("/directory/pending")
@requires(Permission.MANAGE_DIRECTORY)
@query(PageQuery)
def pending_records_page(paging: Paging) -> Response:
    return render_settings("manage_directory_pending", page=status.list_pending(organization_id(), paging))


@manage.get("/directory/failures")
@requires(Permission.MANAGE_DIRECTORY)
def failed_requests_page() -> Response:
    return render_settings(
        "manage_directory_failures",
        failures=failures.latest_failures(organization_id()),
        max_failures=failures.MAX_FAILURES,
        days=failures.KEEP_FAILURES_DAYS,
    )


@manage.get("/directory/guide")
@requires(Permission.MANAGE_DIRECTORY)
def directory_guide_page() -> Response:
    return render_settings("manage_directory_guide", wanted=request.args.get("provider"), scim_url=scim_url())


@manage.get("/directory/tokens/new")
@requires(Permission.MANAGE_DIRECTORY)
def new_token_page() -> Response:
    return TokenPages().render("manage_directory_token_new")


@manage.post("/directory/tokens/new")
@requires(Permission.MANAGE_DIRECTORY)
@sensitive
@form(TokenForm, shown_by=new_token_page)
def create_token(name: str) -> Response:
    return TokenPages().to_secret(scim_tokens.create_scim_token(actor(), organization_id(), name))


@manage.get("/directory/tokens/created")
@requires(Permission.MANAGE_DIRECTORY)
def created_token_page() -> Response:
    return TokenPages().render_secret()


@manage.get("/directory/tokens/<id:token_id>/revoke")
@requires(Permission.MANAGE_DIRECTORY)
def token_revocation_page(token_id: int) -> Response:
    return TokenPages().render_revocation(token_id)


@manage.post("/directory/tokens/<id:token_id>/revoke")
@requires(Permission.MANAGE_DIRECTORY)
@sensitive
@form(Input, shown_by=token_revocation_page)
def revoke_token(token_id: int) -> Response:
    scim_tokens.revoke_scim_token(actor(), organization_id(), token_id)
    return TokenPages().to_list("revoked")
