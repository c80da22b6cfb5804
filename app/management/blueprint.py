"""The blueprint to which every module in `routes/` adds its routes."""

from typing import Any

from flask import Blueprint

from app.auth.contract import declare, refuses
from app.core.errors import Code


class ManagementBlueprint(Blueprint):
    """Routes that take a management key and nothing else. None can be left open by a missing decorator."""

    def add_url_rule(
        self, rule: str, endpoint: Any = None, view_func: Any = None, *args: Any, **options: Any
    ) -> None:
        declare(is_management=True)(view_func)
        if "<" in rule:
            refuses(Code.NOT_FOUND)(view_func)
        super().add_url_rule(rule, endpoint, view_func, *args, **options)


# This is outside `/auth`, so that a proxy which passes that path on does not expose it.
management = ManagementBlueprint("management", __name__, url_prefix="/admin")
