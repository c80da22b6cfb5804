"""Showing an error that has no form to stand beside as a page, with a way to go on."""

from typing import Any

from flask import Response, current_app, g, request

from app.auth.contract import contract_of
from app.auth.guards import caller
from app.core.errors import Code
from app.pages import urls
from app.pages.page_tree import url_of_page_above
from app.pages.rendering import render_page


def show_errors_as_pages(response: Response) -> Response:
    """Turn the API's JSON error into a page, unless the route answers programs."""
    if response.status_code < 400 or not response.is_json:
        return response
    if contract_of(current_app.view_functions[request.endpoint or ""]).answers_json:
        return response
    # The error may have come while a refused form was being shown again.
    g.pop("form_error", None)
    return as_error_page(_page_for(response.get_json()), response)


def as_error_page(page: Response, json_error: Response) -> Response:
    """Give the page the status of the JSON error that it stands for, and its headers such as Retry-After."""
    page.status_code = json_error.status_code
    page.headers.extend([(name, value) for name, value in json_error.headers if name not in page.headers])
    return page


def _page_for(error: dict[str, Any]) -> Response:
    if "caller" in g and error["code"] == str(Code.NOT_FOUND) and request.view_args:
        return render_page("gone", list_url=_list_url())
    if "caller" in g and error["code"] == str(Code.SSO_SESSION_CONFINED):
        return render_page("sso_confined", user=caller().context)
    return render_page("error", message=error["message"], back_url=_way_back())


def _way_back() -> str | None:
    """Return a page that someone who is signed in can go on from, after an error."""
    if "caller" not in g:
        return None
    return urls.page_url(f"manage/{g.managed_id}" if "managed_id" in g else "account")


def _list_url() -> str:
    """Return the page that lists the item whose id is the last one in the request's path."""
    rule = str(request.url_rule).split("/")
    place = max(index for index, segment in enumerate(rule) if segment.startswith("<"))
    return url_of_page_above("/".join(request.path.split("/")[2 : place + 1]))
