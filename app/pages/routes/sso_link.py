"""The page on which someone who is signed in links their account to an organization's provider."""

from flask import Response

from app.auth.contract import needs_only_account, open_to_sso, sensitive
from app.auth.guards import actor
from app.core.errors import Code, Refusal
from app.pages import sso_responses
from app.pages.blueprints import pages
from app.pages.guard import current_session
from app.pages.rendering import Redirect, render_page
from app.pages.sensitive import require_fresh_session
from app.pages.urls import destination, wanted_organization_id
from app.sessions.context import AuthContext


@pages.get("/auth/account/link")
@needs_only_account
@open_to_sso
def link_page() -> Response:
    # Where SSO is enforced, signing in with the password has made the link already.
    if actor().sso_organization_id:
        return Redirect(destination())
    require_fresh_session()
    return render_page("sso_link", user=_context_in_wanted_organization())


# A thief with a stale cookie could otherwise link their own account at the provider, and get a fresh session.
@pages.post("/auth/account/link")
@needs_only_account
@sensitive
def link_account() -> Response:
    organization_id = _context_in_wanted_organization().organization_id
    return sso_responses.leave_for_provider(organization_id=organization_id, started_by=actor())


def _context_in_wanted_organization() -> AuthContext:
    context = current_session(wanted_organization_id())
    if context is None or not context.is_visible:
        raise Refusal(Code.NOT_FOUND, "You are not a member of this organization.")
    return context
