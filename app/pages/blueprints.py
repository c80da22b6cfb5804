"""The blueprints to which the modules in `routes/` add their routes."""

from typing import Any

from flask import Blueprint, g

from app.auth.contract import contract_of
from app.pages.error_pages import show_errors_as_pages
from app.pages.guard import answer_wrong_method, guard_page
from app.pages.sensitive import StaleSession, ask_to_reauthenticate


class PageBlueprint(Blueprint):
    """Routes for people. Each has the CSRF check, and needs the browser cookie unless it is `@public`."""

    def __init__(self, name: str, url_prefix: str | None = None) -> None:
        super().__init__(name, __name__, url_prefix=url_prefix)
        self.before_request(guard_page)
        self.register_error_handler(StaleSession, ask_to_reauthenticate)
        self.after_request(show_errors_as_pages)

    def add_url_rule(
        self, rule: str, endpoint: Any = None, view_func: Any = None, *args: Any, **options: Any
    ) -> None:
        contract_of(view_func).is_page = True
        super().add_url_rule(rule, endpoint, view_func, *args, **options)


# The pages that PAGES_ENABLED turns off.
pages = PageBlueprint("pages")
# An organization's pages, which it also turns off. The guard lets the session into the URL's organization.
manage = PageBlueprint("manage_pages", "/auth/manage/<id:organization_id>")
# What is always on: the pages that mailed links and SSO lead to, `/forward` and the browser client.
essential = PageBlueprint("essential_pages")
essential.app_errorhandler(405)(answer_wrong_method)
# Routes under the API's guard that are in the OpenAPI document: where mailed links and providers arrive.
documented = Blueprint("documented_pages", __name__)


@manage.url_value_preprocessor
def _take_organization_id(_: str | None, values: dict[str, Any] | None) -> None:
    """Keep the id from the views, which ask `organization_id()` for the one that the guard has checked."""
    g.managed_id = (values or {}).pop("organization_id")
