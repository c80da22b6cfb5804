"""What the account's and the organization's pages share: their layout's variables, and their URLs."""

from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

from flask import Response, request

from app.accounts.kept_forms import read_kept_form
from app.auth.guards import actor, caller, organization_id
from app.core.settings import settings
from app.organizations.permissions import Permission, has_permission
from app.pages import urls
from app.pages.rendering import Redirect, form_page_path, render_page


def render_settings(name: str, **context: Any) -> Response:
    """Render a page that extends `account_layout.html` or `manage_layout.html`.

    After a re-authentication, its form has the input that was kept.
    """
    user, token = caller().context, request.args.get("kept")
    kept = read_kept_form(actor(), request.path, token) if token and request.method == "GET" else None
    shared: dict[str, Any] = {
        "user": user,
        "shown_to": user.user_id,
        "manage_url": manage_url,
        "can": lambda permission: has_permission(user.role, Permission[permission]),
        "has_api_keys": bool(settings().api_key_scopes),
        "notice": request.args.get("notice") if request.method == "GET" else None,
        "zone": own_zone(),
        "own_url": partial(urls.url_with_own_query, form_page_path() or request.path, notice=None, kept=None),
        "is_resumed": kept is not None,
    }
    return render_page(name, kept=kept, **shared | context)


def manage_url(path: str = "", **parameters: object) -> str:
    """Return the URL of a page of the request's organization."""
    return urls.page_url(f"manage/{organization_id()}/{path}".removesuffix("/"), **parameters)


def to_done_page(outcome: str) -> Response:
    """Lead to a page that says what has happened, and needs no organization. There may be none left."""
    return Redirect(urls.page_url("pages/done", outcome=outcome))


def own_zone() -> ZoneInfo | None:
    """Return the time zone in the user's profile. Without one, a script shows times in the browser's."""
    name = caller().context.profile["timezone"]
    return ZoneInfo(name) if name else None
