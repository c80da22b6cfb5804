"""The profile page's forms for uploading and removing a picture."""

from flask import Response, g, request

from app.accounts.avatars import storage
from app.auth.contract import declare, open_to_sso
from app.auth.guards import actor
from app.auth.multipart import MULTIPART, OVERHEAD_BYTES, read_parts
from app.auth.schemas.base import Input
from app.auth.schemas.profile import AvatarUpload
from app.core.errors import Code, Refusal, field_error
from app.pages import urls
from app.pages.blueprints import pages
from app.pages.form_owner import OWNER_FIELD, require_own_form
from app.pages.forms import FormError, form
from app.pages.rendering import Redirect, message_of
from app.pages.routes.account.profile import account_page


@pages.post("/auth/account/picture")
@open_to_sso
@declare(body=AvatarUpload(), body_type=MULTIPART, max_body_bytes=storage.AVATAR_MAX_BYTES + OVERHEAD_BYTES)
@declare(shown_by=account_page)
def upload_picture() -> Response:
    # Not `@form`, which would consume the body before `read_parts` could read it.
    try:
        storage.upload_avatar(actor(), _chosen_picture(), field="avatar")
    except Refusal as refusal:
        if refusal.code in (Code.PAYLOAD_TOO_LARGE, Code.SSO_SESSION_CONFINED) or refusal.status == 401:
            raise
        sentence = refusal.errors.get("avatar") or message_of(refusal)
        g.form_error = FormError(refusal.status, {"avatar": sentence}, None, refusal.retry_after)
        page: Response = account_page()
        return page
    return Redirect(urls.page_url("account", notice="picture_saved"))


@pages.after_request
def _lead_large_upload_back(response: Response) -> Response:
    """Have the form say that a file is too large. The guard refuses such a body before the route runs."""
    if response.status_code == 413 and request.endpoint == f"{pages.name}.{upload_picture.__name__}":
        return Redirect(urls.page_url("account", notice="picture_too_large"))
    return response


@pages.post("/auth/account/picture/remove")
@open_to_sso
@form(Input, shown_by=account_page)
def remove_picture() -> Response:
    storage.remove_avatar(actor())
    return Redirect(urls.page_url("account", notice="picture_removed"))


def _chosen_picture() -> bytes:
    parts = read_parts()
    require_own_form(parts.get(OWNER_FIELD, b"").decode(errors="replace"))
    if picture := parts.get("avatar"):
        return picture
    raise field_error("avatar", "Choose a picture to upload.")
