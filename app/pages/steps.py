"""Where a browser goes after each step of signing in: to the next step, or to its destination."""

from collections.abc import Callable
from contextlib import suppress

from flask import Response

from app.accounts.one_time_tokens import Purpose, one_time_token_owner
from app.auth.guards import actor
from app.core.errors import Code, Refusal
from app.core.settings import settings
from app.pages import sso_responses, urls
from app.pages.cookies import Pending, set_pending, start_session
from app.pages.rendering import Redirect
from app.sessions.context import AuthContext, load_contexts
from app.sessions.issuing import SignIn
from app.signin.challenges import SsoRequired
from app.signin.switching import switch_organization

# For an error that asks for a further step: the key of its token, the token's purpose, and the step's page.
_STEPS = {
    Code.MFA_REQUIRED: ("mfa_token", Purpose.MFA_CHALLENGE, "sign-in/second-factor"),
    Code.MFA_ENROLLMENT_REQUIRED: ("enrollment_token", Purpose.MFA_ENROLLMENT, "sign-in/enrol"),
    Code.NO_ORGANIZATION: ("setup_token", Purpose.SETUP, "sign-in/no-organization"),
}


def go_on(use_case: Callable[[], SignIn]) -> Response:
    """Run a use case that signs in or switches, and lead on from its result. Other errors are raised."""
    try:
        sign_in = use_case()
    except Refusal as refusal:
        return _to_next_step(refusal)
    return set_pending(start_session(Redirect(url_after(sign_in)), sign_in.user, sign_in.cookie), None)


def url_after(sign_in: SignIn) -> str:
    """Return the tab's destination, or the choice of organization if a new session has one to make.

    If the tab is going to a certain organization, a new session switches to it instead.
    """
    context, wanted_id = sign_in.user, urls.wanted_organization_id()
    if sign_in.cookie is None or wanted_id == context.organization_id:
        return urls.destination()
    if wanted_id:
        # If the session may not enter it, the guard at the destination says what is missing.
        with suppress(Refusal):
            switch_organization(context.as_actor(actor()), wanted_id)
    elif settings().pages_enabled and len(organizations_of(context)) > 1:
        return urls.step_url("sign-in/organization")
    return urls.destination()


def organizations_of(context: AuthContext) -> list[AuthContext]:
    """Return the organizations that the session can see, by name."""
    visible = [each for each in load_contexts(context.user_id, context.session_id) if each.is_visible]
    return sorted(visible, key=lambda each: each.organization_name.casefold())


def _to_next_step(refusal: Refusal) -> Response:
    if isinstance(refusal, SsoRequired):
        return sso_responses.begin_deliberately(organization_id=refusal.organization_id)
    key, purpose, page = _STEPS.get(refusal.code, ("", None, ""))
    if purpose is None or key not in refusal.extra:
        raise refusal
    token = str(refusal.extra[key])
    pending = Pending(one_time_token_owner(token, purpose).email, token)
    return set_pending(Redirect(urls.step_url(page)), pending)
