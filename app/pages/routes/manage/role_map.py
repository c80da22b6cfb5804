"""The role map, as rows that can be added, removed and reordered without script.

Each of those buttons posts the rows and gets them back rearranged. Only the one that saves changes anything.
Single sign-on and the directory share the one role map, so each of their sections has the page.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

from flask import Response, request

from app.auth.contract import declare, requires, sensitive
from app.auth.guards import actor, organization_id
from app.auth.parsing import load_fields
from app.auth.schemas.base import Input
from app.auth.schemas.fields import Number, choice
from app.auth.schemas.organizations import RoleMapEntry
from app.core.errors import Code, Refusal
from app.core.settings import settings
from app.directory.backlog import work_off_backlog
from app.directory.status import size_of
from app.models import ADMIN, USER
from app.organizations.administration import update_organization
from app.organizations.permissions import Permission
from app.organizations.role_map import GROUP_MAX_LENGTH, MAX_ROLE_MAP_ENTRIES
from app.pages.blueprints import manage
from app.pages.forms import form
from app.pages.guard import current_session
from app.pages.rendering import Redirect
from app.pages.routes.manage.sso_pages import sso_url
from app.pages.settings_pages import manage_url, render_settings
from app.sessions.locks import require_organization
from app.sso.connections import find_connection, policy_of

Row = dict[str, str]
Section = Literal["sso", "directory"]

# A form's encoding makes up to twelve bytes of one character.
_MAX_BYTES = MAX_ROLE_MAP_ENTRIES * (12 * GROUP_MAX_LENGTH + 100)
_TOO_MANY = f"There can be at most {MAX_ROLE_MAP_ENTRIES} rules."


class PressedButton(Input):
    """A row's buttons send its number, counted from 1. The one that saves sends nothing."""

    add = choice("row")
    remove = Number(MAX_ROLE_MAP_ENTRIES)
    up = Number(MAX_ROLE_MAP_ENTRIES)
    down = Number(MAX_ROLE_MAP_ENTRIES)


@manage.get("/sso/roles")
@requires(Permission.MANAGE_ORGANIZATION)
def role_map_page() -> Response:
    return _render("sso")


@manage.post("/sso/roles")
@requires(Permission.MANAGE_ORGANIZATION)
@sensitive
@declare(max_body_bytes=_MAX_BYTES)
@form(PressedButton, shown_by=role_map_page)
def change_role_map(**pressed: Any) -> Response:
    return _change("sso", pressed)


@manage.get("/directory/roles")
@requires(Permission.MANAGE_ORGANIZATION)
def directory_role_map_page() -> Response:
    return _render("directory")


@manage.post("/directory/roles")
@requires(Permission.MANAGE_ORGANIZATION)
@sensitive
@declare(max_body_bytes=_MAX_BYTES)
@form(PressedButton, shown_by=directory_role_map_page)
def change_directory_role_map(**pressed: Any) -> Response:
    return _change("directory", pressed)


def _change(section: Section, pressed: Mapping[str, Any]) -> Response:
    rows = _rows_in(request.form)
    if f"group-{MAX_ROLE_MAP_ENTRIES + 1}" in request.form:
        raise Refusal(Code.VALIDATION_FAILED, _TOO_MANY)
    if pressed:
        focus = _rearrange(rows, **pressed)
        typed = {f"{name}-{number}": row[name] for number, row in enumerate(rows, 1) for name in row}
        return _render(section, typed={"is_edited": "true", **typed}, focus=focus, is_draft=True)
    update_organization(actor(), organization_id(), role_map=_validate(rows))
    work_off_backlog(actor(), organization_id())
    # The directory's groups apply at once, and may have just closed the section to this admin.
    context = current_session(organization_id())
    if context and context.role != ADMIN:
        return Redirect(manage_url("members", notice="stepped_down"))
    return Redirect(_url_in(section, notice="roles_saved"))


def _render(section: Section, **context: Any) -> Response:
    connection = find_connection(organization_id())
    return render_settings(
        "manage_sso_roles",
        section=section,
        section_url=partial(_url_in, section),
        by_directory=section == "directory" or size_of(organization_id()) is not None,
        by_sso=section == "sso" or connection is not None,
        saved_rows=require_organization(organization_id()).role_map,
        rows_in=_rows_in,
        roles=settings().roles,
        default_role=policy_of(connection, {})["default_role"],
        max_rows=MAX_ROLE_MAP_ENTRIES,
        **context,
    )


def _url_in(section: Section, path: str = "", **parameters: object) -> str:
    return sso_url(path, **parameters) if section == "sso" else manage_url(f"directory/{path}", **parameters)


def _rows_in(typed: Mapping[str, str]) -> list[Row]:
    numbers = (number for number in range(1, MAX_ROLE_MAP_ENTRIES + 1) if f"group-{number}" in typed)
    return [{name: typed.get(f"{name}-{number}", "") for name in ("group", "role")} for number in numbers]


def _rearrange(
    rows: list[Row], add: str = "", remove: int = 0, up: int = 0, down: int = 0
) -> tuple[str, int]:
    """Do to the rows what the button says. Return the control that takes the focus, and its row's number."""
    if add:
        if len(rows) == MAX_ROLE_MAP_ENTRIES:
            raise Refusal(Code.VALIDATION_FAILED, _TOO_MANY)
        rows.append({"group": "", "role": USER})
        return "group", len(rows)
    if remove:
        del rows[remove - 1 : remove]
        return "group", min(remove, len(rows))
    start, end = (up, up - 1) if up else (down, down + 1)
    if min(start, end) >= 1 and max(start, end) <= len(rows):
        rows.insert(end - 1, rows.pop(start - 1))
    # At either end of the list, the button that was pressed is gone.
    return ("up" if end == len(rows) or (up and end > 1) else "down"), end


def _validate(rows: list[Row]) -> list[Row]:
    """Return the rows as the API's entries. They are loaded one by one, so that each error has its row."""
    schema, entries = RoleMapEntry(), []
    errors: dict[str, str] = {}
    for number, row in enumerate(rows, 1):
        try:
            entries.append(load_fields(schema, row))
        except Refusal as refusal:
            errors |= {f"{name}-{number}": sentence for name, sentence in refusal.errors.items()}
            if not row["group"].strip():
                errors[f"group-{number}"] = "Name a group, or remove this rule."
    if errors:
        raise Refusal(Code.VALIDATION_FAILED, errors=errors)
    return entries
