"""Where a browser goes after each step of signing in: to the next step, or to its destination."""

from collections.abc import Callable
from urllib.parse import urlsplit

from flask import Response

from app.accounts.one_time_tokens import Purpose, one_time_token_owner
from app.auth.guards import actor
from app.core.actor import Actor
from app.core.errors import Code, Refusal
from app.core.secrets import digest
from app.core.settings import settings
from app.pages import sso_responses, urls
from app.pages.cookies import Pending, read_pending, set_pending, start_session
from app.pages.guard import sign_in_again
from app.pages.rendering import Redirect
from app.sessions.access import entry_refusal
from app.sessions.context import AuthContext, load_contexts
from app.sessions.issuing import SignIn
from app.signin.challenges import SsoRequired
from app.signin.reauthentication import is_fresh

# Where someone whom no organization lets in can leave one, export their data or delete their account.
LOCKED_OUT_PAGE = "sign-in/account"
_DATA_PAGE = "account/data"


def continue_sign_in(use_case: Callable[[], SignIn]) -> Response:
    """Run a use case that signs in or switches, and lead on from its result.

    An error that asks for a further step leads to that step. Any other is raised.
    """
    try:
        sign_in = use_case()
    except Refusal as refusal:
        return _to_next_step(refusal)
    return start_session(to_choice_or_destination(must_choose(sign_in)), sign_in.user, sign_in.cookie)


def must_choose(sign_in: SignIn) -> bool:
    """Whether the session is new and has several organizations, of which the tab's URL names none."""
    if not settings().pages_enabled or sign_in.cookie is None or urls.wanted_organization_id():
        return False
    return not is_for_own_data() and len(choices_of(sign_in.user)) > 1


def is_for_own_data() -> bool:
    """Whether the tab is going to a page for exporting or deleting the account.

    No SSO session opens those, and no organization may stand in their way. So such a sign-in is never sent to
    a provider, or made to enrol a factor.
    """
    return _is_going_to(LOCKED_OUT_PAGE) or _is_going_to(_DATA_PAGE)


def to_choice_or_destination(has_choice: bool) -> Response:
    if has_choice:
        return Redirect(urls.step_url("sign-in/organization"))
    # A session does not open that page, and has one of its own for the same things.
    return Redirect(urls.page_url(_DATA_PAGE) if _is_going_to(LOCKED_OUT_PAGE) else urls.destination())


def choices_of(context: AuthContext) -> list[tuple[AuthContext, str | None]]:
    """Return the session's organizations by name, each with the error code that keeps it out, if any."""
    visible = [each for each in load_contexts(context.user_id, context.session_id) if each.is_visible]
    visible.sort(key=lambda each: each.organization_name.casefold())
    return [(each, str(refusal.code) if (refusal := entry_refusal(each)) else None) for each in visible]


def _is_going_to(page: str) -> bool:
    """Whether the tab's `return_to` is this page, or one below it."""
    target = urls.return_to() or ""
    is_ours = urls.origin_of(target) in (None, settings().public_origin)
    is_below = f"{urlsplit(target).path}/".startswith(f"{urls.page_url(page)}/")
    return settings().pages_enabled and is_ours and is_below


def _to_next_step(refusal: Refusal) -> Response:
    match refusal:
        case Refusal(extra={"setup_token": str(token)}) if is_for_own_data():
            return _to_step(LOCKED_OUT_PAGE, token, Purpose.SETUP)
        case SsoRequired():
            return sso_responses.leave_for_provider(
                organization_id=refusal.organization_id, started_by=_person_behind(refusal)
            )
        case Refusal(code=Code.MFA_REQUIRED, extra={"mfa_token": str(token)}):
            return _to_step("sign-in/second-factor", token, Purpose.MFA_CHALLENGE)
        case Refusal(code=Code.MFA_ENROLLMENT_REQUIRED, extra={"enrollment_token": str(token)}):
            return _to_step("sign-in/enrol", token, Purpose.MFA_ENROLLMENT)
        case Refusal(code=Code.NO_ORGANIZATION, extra={"setup_token": str(token)}) if (
            settings().pages_enabled
        ):
            return _to_step("sign-in/no-organization", token, Purpose.SETUP)
        case Refusal(code=Code.SESSION_REVOKED | Code.SESSION_EXPIRED | Code.TOKEN_INVALID):
            # The session or the token that this step was for has ended, so trying again here cannot help.
            return sign_in_again(email=read_pending().email, notice="expired")
    raise refusal


def _person_behind(refusal: SsoRequired) -> Actor | None:
    """Return who has just given their password, or else who is switching with a fresh session, if anyone.

    They may link an unverified identity to the account, which a thief with a stale cookie must not.
    """
    if isinstance(token := refusal.extra.get("setup_token"), str):
        return Actor(
            user_id=one_time_token_owner(token, Purpose.SETUP).id, one_time_token_digest=digest(token)
        )
    return actor() if actor().session_id and is_fresh(actor()) else None


def _to_step(page: str, token: str, purpose: Purpose) -> Response:
    email, earlier = one_time_token_owner(token, purpose).email, read_pending()
    # The same person may have scanned a QR code in another tab already.
    pending = Pending(email, token, earlier.totp_secret if earlier.email == email else None)
    return set_pending(Redirect(urls.step_url(page)), pending)
