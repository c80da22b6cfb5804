"""The sign-out page. A GET only asks, so that a link or an image on another site cannot sign anyone out."""

from flask import Response

from app.auth.contract import public
from app.auth.cookies import browser_cookie, clear_refresh_cookie, set_browser_cookie
from app.auth.guards import actor
from app.pages import urls
from app.pages.blueprints import pages
from app.pages.cookies import set_pending
from app.pages.rendering import Redirect, render_page
from app.sessions.browser import authenticate_browser, end_browser_session


@pages.get("/auth/sign-out")
@public
def sign_out_page() -> Response:
    return render_page("sign_out", user=authenticate_browser(browser_cookie()))


@pages.post("/auth/sign-out")
@public
def sign_out() -> Response:
    if context := authenticate_browser(browser_cookie()):
        end_browser_session(actor(), context)
    response = Redirect(urls.return_to() or urls.page_url("sign-in", notice="signed_out"))
    return set_pending(clear_refresh_cookie(set_browser_cookie(response, "")), None)
