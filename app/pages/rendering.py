"""Responses for a browser: a page with its security headers, and a redirect."""

import math
from collections.abc import Mapping
from wsgiref.types import WSGIEnvironment

from flask import Response, current_app, g, make_response, render_template, request
from werkzeug.datastructures import Headers

from app.auth.contract import View, contract_of, declare
from app.core.errors import Refusal
from app.core.settings import settings
from app.pages import urls

# Against XSS and clickjacking: a page runs only Doorward's own scripts, and cannot be framed.
_POLICY = {
    "default-src": "'none'",
    "script-src": "'self'",
    "style-src": "'self'",
    "img-src": "'self' data:",
    "connect-src": "'self'",
    "base-uri": "'none'",
    "form-action": "'none'",
    "frame-ancestors": "'none'",
}


# For a page's route that a script or a proxy calls, whose errors stay JSON.
answers_json = declare(answers_json=True)


class Redirect(Response):
    """A redirect to exactly this URL. The caller must have validated it, or this is an open redirect."""

    def __init__(self, url: str) -> None:
        super().__init__(status=303 if request.method == "POST" else 302, headers={"Location": url})

    def get_wsgi_headers(self, environ: WSGIEnvironment) -> Headers:
        headers = super().get_wsgi_headers(environ)
        # Werkzeug encodes characters such as [ and |, and the visitor would come back to another URL.
        if self.location.isascii():
            headers["Location"] = self.location
        return headers


def content_security_policy(changes: dict[str, str]) -> str:
    return "; ".join(map(" ".join, (_POLICY | changes).items()))


def relative_root() -> str:
    """Return the URL of `/auth/` relative to this request's, which holds even if a proxy strips a prefix."""
    return "../" * (request.path.count("/") - 2) or "./"


def form_page_path() -> str | None:
    """Return the path of the page whose form this request posts, if that page has a route of its own."""
    shown_by = contract_of(current_app.view_functions[request.endpoint or ""]).shown_by
    return path_of_view(shown_by, {"organization_id": g.get("managed_id"), **(request.view_args or {})})


def path_of_view(view: View | None, values: Mapping[str, object]) -> str | None:
    """Return the view's path with those of the values that it takes, or None if it has no route."""
    endpoint = next((name for name, each in current_app.view_functions.items() if each is view), None)
    return endpoint and current_app.url_map.bind("").build(endpoint, values, append_unknown=False)


def render_page(
    name: str,
    *,
    from_origin: str | None = None,
    posts_elsewhere: bool = False,
    kept: Mapping[str, str] | None = None,
    **context: object,
) -> Response:
    """Render `templates/<name>.html`. If a form was refused, the page shows why and has an error's status.

    A page that a proxy shows on another host must give Doorward's origin as `from_origin`. With
    `posts_elsewhere`, its form may go to any site. `kept` is input from before a re-authentication.
    """
    current, error = settings(), g.get("form_error")
    html = render_template(
        f"{name}.html",
        **{
            "root": f"{current.public_url}/auth/" if from_origin else relative_root(),
            "brand": current.brand,
            "app_url": current.app_url,
            "pages_enabled": current.pages_enabled,
            "registration_enabled": current.registration_enabled,
            "password_min_length": current.password_min_length,
            "is_mfa_required_everywhere": current.require_mfa,
            "is_strict": current.strict_authentication,
            "passkey_host": current.webauthn_rp_id,
            "home_url": urls.home_url(),
            "destination": urls.destination(),
            "is_reloadable": request.method != "POST",
            "page_url": urls.page_url,
            "step_url": urls.step_url,
            "errors": error.by_field if error else {},
            "form_error": error.message if error else None,
            "typed": request.form if error else kept or {},
            **context,
        },
    )
    response = make_response(html, error.status if error else 200)
    if error and error.retry_after:
        response.retry_after = error.retry_after
    policy = _page_policy(from_origin) | ({"form-action": "*"} if posts_elsewhere else {})
    response.headers["Content-Security-Policy"] = content_security_policy(policy)
    # With "no-referrer", a form would send `Origin: null`, and fail the CSRF check where that header decides.
    response.headers["Referrer-Policy"] = "same-origin"
    return response


def message_of(refusal: Refusal) -> str:
    """Return the error's sentence, with how long to wait if that is known."""
    if refusal.status != 429 or not refusal.retry_after:
        return refusal.message
    return refusal.message.replace("Try again later.", f"Try again in {_in_words(refusal.retry_after)}.")


def _in_words(seconds: int) -> str:
    minutes = math.ceil(seconds / 60)
    if minutes > 90:
        return f"{math.ceil(minutes / 60)} hours"
    return "a minute" if minutes == 1 else f"{minutes} minutes"


def _page_policy(from_origin: str | None) -> dict[str, str]:
    own = from_origin or "'self'"
    # Browsers hold the redirect that answers a form to `form-action` too, so the destination must be in it.
    targets = ["'self'", urls.origin_of(urls.destination())]
    return {
        "script-src": own,
        "style-src": own,
        "img-src": " ".join(filter(None, [own, "data:", settings().brand.logo_origin])),
        "form-action": " ".join(filter(None, targets)),
    }
