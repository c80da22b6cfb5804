"""The pages' guard: the CSRF check, and the browser's session or the step of a sign-in that it is at."""

from flask import Response, current_app, g, request
from werkzeug.exceptions import MethodNotAllowed

from app.accounts.one_time_tokens import Purpose, read_one_time_token
from app.auth.contract import Contract, Decorator, contract_of, declare
from app.auth.cookies import browser_cookie
from app.auth.errors import render_http_error
from app.auth.guards import USER_ID_KEY, actor, admit
from app.auth.multipart import MULTIPART
from app.core.errors import Code, Refusal
from app.core.settings import settings
from app.pages import csrf, urls
from app.pages.cookies import read_pending
from app.pages.form_owner import OWNER_FIELD, require_own_form
from app.pages.rendering import Redirect, form_page_path, path_of_view, render_page
from app.pages.sensitive import require_fresh_session
from app.sessions.access import entry_refusal
from app.sessions.browser import authenticate_browser, record_first_entry
from app.sessions.context import AuthContext
from app.sessions.token_check import Caller, Check


def step(purpose: Purpose) -> Decorator:
    """Declare a page that takes, in place of a session, a pending sign-in with this kind of token."""
    return declare(one_time_token_purposes=(purpose,))


def guard_page() -> Response | None:
    """Enforce the page's contract. Whoever lacks what it needs is sent to sign in."""
    contract = contract_of(current_app.view_functions[request.endpoint or ""])
    if request.method not in csrf.SAFE_METHODS:
        own_origins = csrf.origins_of(request.host, is_https=request.is_secure)
        csrf.require_same_origin(request.environ, settings().public_origin, *own_origins)
    if contract.is_public or request.method == "OPTIONS":
        return None
    if contract.one_time_token_purposes:
        return _resume_step(contract.one_time_token_purposes)
    return _admit_session(contract, g.get("managed_id"))


def current_session(organization_id: int | None = None) -> AuthContext | None:
    """Return the browser's session in the organization, or else in its current one. None is signed out.

    A session that the organization has revoked may have been stolen, so it counts as signed out. So does an
    SSO session whose membership has ended, through which a provider's admin could go on reading the profile.
    """
    context = authenticate_browser(browser_cookie(), organization_id)
    if context is None or not (refusal := entry_refusal(context)):
        return context
    return None if refusal.code is Code.SESSION_REVOKED or has_lost_its_organization(context) else context


def has_lost_its_organization(context: AuthContext) -> bool:
    """Whether this is an SSO session whose membership has ended, which may learn no more of the account."""
    if context.sso_organization_id is None:
        return False
    own = authenticate_browser(browser_cookie(), context.sso_organization_id)
    return own is None or not own.is_visible


def sign_in_again(**parameters: object) -> Response:
    """Send the browser back to the start of a sign-in that cannot be finished."""
    if not settings().pages_enabled:
        return Redirect(urls.page_url("pages/done", outcome="unfinished"))
    return Redirect(urls.step_url("sign-in", **parameters))


def answer_wrong_method(error: MethodNotAllowed) -> Response:
    """Lead on from a GET of a URL that only takes a page's form. Any other 405 is the API's.

    A tab stays at such a URL if its form was refused, and may then be bookmarked or restored.
    """
    if request.method == "GET" and "POST" in (error.valid_methods or ()):
        endpoint, values = current_app.url_map.bind("").match(request.path, "POST")
        contract = contract_of(current_app.view_functions[endpoint])
        if contract.is_page and not contract.answers_json:
            is_in_settings = request.path.startswith(("/auth/account/", "/auth/manage/"))
            page = path_of_view(contract.shown_by, values) if is_in_settings else None
            return Redirect(urls.url_with_own_query(page)) if page else sign_in_again()
    return render_http_error(error)


def _admit_session(contract: Contract, managed_id: int | None) -> Response | None:
    """Let the browser's session in: to the organization whose page this is, or else to its current one."""
    context = current_session(managed_id)
    if context and managed_id is not None and not context.is_visible:
        return _forbid(context, managed_id)
    # As in the API, the session must be able to enter its organization unless the route says otherwise.
    if context is None or (contract.check is not Check.ACCOUNT and entry_refusal(context)):
        # A page that is a step of signing in has a destination. Any other is the destination.
        if request.path.startswith(("/auth/sign-in/", "/auth/reauthenticate")):
            return Redirect(urls.step_url("sign-in"))
        return Redirect(urls.page_url("sign-in", return_to=_own_url(), organization_id=managed_id))
    request.environ[USER_ID_KEY] = admit(Caller(context, [context]), contract)
    _require_own_form()
    if managed_id is not None and context.generation is None:
        record_first_entry(actor(), context)
    if contract.is_sensitive:
        require_fresh_session()
    return None


def _forbid(context: AuthContext, managed_id: int) -> Response:
    """Answer someone who is not in the organization, in the same words whether or not it exists."""
    another = urls.page_url("sign-in", prompt="login", return_to=_own_url(), organization_id=managed_id)
    page = render_page(
        "forbidden", email=context.email, switch_account_url=another, account_url=urls.page_url("account")
    )
    page.status_code = Code.FORBIDDEN.status
    return page


def _own_url() -> str:
    """Return the URL of this page or, for a form, of the page that has it, which says to send it again."""
    if path := form_page_path():
        return urls.url_with_own_query(path, notice="input_not_kept")
    return urls.url_with_own_query(request.path)


def _resume_step(purposes: tuple[Purpose, ...]) -> Response | None:
    pending = read_pending()
    try:
        g.one_time_token = read_one_time_token(pending.token, *purposes)
    except Refusal:
        # The token has expired, or another tab has used it. Then the sign-in page sends this tab onward.
        return sign_in_again(email=pending.email, notice="expired" if pending.token else None)
    request.environ[USER_ID_KEY] = g.one_time_token.user_id
    _require_own_form()
    return None


def _require_own_form() -> None:
    # Reading an upload here would consume it, so its route does this check.
    if request.method == "POST" and request.mimetype != MULTIPART:
        require_own_form(request.form.get(OWNER_FIELD))
