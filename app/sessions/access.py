"""The rules for whether a session is live, and whether it may enter an organization."""

from app.core import clock
from app.core.errors import Code, Refusal
from app.core.settings import settings
from app.models import Organization
from app.sessions.context import AuthContext

# From no obstacle to the hardest one. A second factor comes before SSO, because an SSO session would be
# confined to that one organization.
_EASIEST_FIRST = (None, Code.MFA_REQUIRED, Code.SSO_REQUIRED, Code.SESSION_REVOKED, Code.MEMBERSHIP_INACTIVE)


def require_live_session(context: AuthContext) -> None:
    """Raise a 401 if the account is disabled, or the session has ended or expired."""
    if context.disabled:
        raise Refusal(Code.ACCOUNT_DISABLED)
    if context.session_id is None:
        raise Refusal(Code.SESSION_REVOKED)
    now, limits = clock.now(), settings()
    is_idle = (now - context.last_used_at).total_seconds() >= limits.session_idle_seconds
    if is_idle or (now - context.signed_in_at).total_seconds() >= limits.session_max_seconds:
        raise Refusal(Code.SESSION_EXPIRED)


def entry_refusal(context: AuthContext) -> Refusal | None:
    """Return the reason why the session may not enter the organization, or None if it may.

    Signing in, switching, refreshing and the token check all use this one rule.
    """
    if not context.is_visible:
        return Refusal(Code.MEMBERSHIP_INACTIVE)
    if context.revoked:
        return Refusal(Code.SESSION_REVOKED)
    if context.sso_enforced and not (context.sso_organization_id or context.sso_exempt):
        return _sso_required(context)
    if not context.passed_second_factor and context.is_mfa_required:
        if not context.sso_organization_id:
            return Refusal(Code.MFA_REQUIRED, "This organization requires a second factor. Sign in again.")
        if must_provider_report_factor(context, context.sso_required_acr):
            return _sso_required(context)
    return None


def must_provider_report_factor(organization: Organization | AuthContext, required_acr: str | None) -> bool:
    """Whether single sign-on enters the organization only if the provider reports a second factor.

    With no `required_acr` the factor is left to the provider. STRICT_AUTHENTICATION assumes there was none.
    """
    return organization.is_mfa_required and (bool(required_acr) or settings().strict_authentication)


def _sso_required(context: AuthContext) -> Refusal:
    return Refusal(Code.SSO_REQUIRED, extra={"login_url": sso_login_url(context.organization_id)})


def sso_login_url(organization_id: int) -> str:
    return f"{settings().public_url}/auth/sso/login?organization_id={organization_id}"


def require_entry(
    contexts: list[AuthContext], organization_id: int, ignored: tuple[Code, ...] = ()
) -> AuthContext:
    """Return the organization's context, or raise the 401 that keeps the session out of it.

    A refusal whose code is in `ignored` is not raised.
    """
    require_live_session(contexts[0])
    for context in contexts:
        if context.organization_id == organization_id:
            if (refusal := entry_refusal(context)) and refusal.code not in ignored:
                raise refusal
            return context
    raise Refusal(Code.MEMBERSHIP_INACTIVE)


def choose_organization(contexts: list[AuthContext], preferred_id: int | None) -> AuthContext:
    """Return the preferred organization if the session may enter it, or else any that it may enter.

    If there is none, return the one whose obstacle is the easiest for the user to overcome.
    """

    def rank(context: AuthContext) -> tuple[int, bool]:
        refusal = entry_refusal(context)
        return _EASIEST_FIRST.index(refusal and refusal.code), context.organization_id != preferred_id

    return min(contexts, key=rank)
