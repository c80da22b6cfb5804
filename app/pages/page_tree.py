"""Finding a page to go on from, by the paths in the URL map. A path here is relative to `/auth/`."""

from pathlib import PurePosixPath
from urllib.parse import unquote

from flask import current_app
from werkzeug.exceptions import HTTPException

from app.auth.contract import contract_of
from app.pages import urls


def url_of_page_above(path: str) -> str:
    """Return the nearest page above the path that needs no re-authentication, or else the account's."""
    # No page is this deep, and each level costs a look-up.
    above = (str(parent) for parent in PurePosixPath(path).parents[-8:])
    return urls.page_url(next(filter(opens_when_stale, above), "account"))


def opens_when_stale(path: str) -> bool:
    try:
        endpoint, _ = current_app.url_map.bind("").match(f"/auth/{unquote(path)}")
    except HTTPException:
        return False
    contract = contract_of(current_app.view_functions[endpoint])
    return contract.is_page and not contract.is_sensitive
