"""What the single sign-on pages share: the guide that the admin is following, and their templates' variables.

The guide is not stored. Each page passes it on in its URL, as `provider`.
"""

from typing import Any

from flask import Response, request

from app.pages.routes.manage import sso_words
from app.pages.settings_pages import manage_url, render_settings
from app.sso.guides import Guide, Setup, load_guides


def chosen_guide() -> Guide | None:
    return next((guide for guide in load_guides() if guide.id == request.args.get("provider")), None)


def chosen_setup(protocol: object) -> Setup | None:
    guide = chosen_guide()
    return next((setup for setup in guide.setups if setup.protocol == protocol), None) if guide else None


def sso_url(path: str = "", **parameters: object) -> str:
    guide = chosen_guide()
    return manage_url(f"sso/{path}", **{"provider": guide and guide.id, **parameters})


def render_sso(name: str, **context: Any) -> Response:
    return render_settings(name, guide=chosen_guide(), sso_url=sso_url, words=sso_words, **context)
