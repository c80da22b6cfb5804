"""The sign-out page. A GET only asks, so that a link or an image on another site cannot sign anyone out."""

from flask import Response

from app.auth.contract import public
from app.auth.cookies import browser_cookie, clear_refresh_cookie, refresh_cookie, set_browser_cookie
from app.auth.guards import actor
from app.pages import urls
from app.pages.blueprints import pages
from app.pages.cookies import read_pending, set_pending
from app.pages.rendering import Redirect, render_page
from app.sessions.browser import authenticate_browser, end_browser_session, refresh_cookie_holder


@pages.get("/auth/sign-out")
@public
def sign_out_page() -> Response:
    context, pending = authenticate_browser(browser_cookie()), read_pending()
    return render_page("sign_out", email=context.email if context else pending.email)


# The second path is for a browser that signed in through the API. It sends its cookie only below that path.
@pages.post("/auth/sign-out")
@pages.post("/auth/refresh/sign-out")
@public
def sign_out() -> Response:
    for context in (authenticate_browser(browser_cookie()), refresh_cookie_holder(refresh_cookie())):
        if context:
            end_browser_session(actor(), context)
    response = Redirect(urls.return_to() or urls.page_url("sign-in", notice="signed_out"))
    return set_pending(clear_refresh_cookie(set_browser_cookie(response, "")), None)
