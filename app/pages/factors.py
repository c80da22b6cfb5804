"""What the account's pages for authenticator apps, passkeys and recovery codes share."""

from collections.abc import Sequence
from ipaddress import ip_address

from flask import Response

from app.accounts.factors import factors_of
from app.auth.guards import actor, caller
from app.core import clock
from app.core.db.paging import Paging
from app.core.settings import settings
from app.mfa import passkeys, recovery_codes
from app.models import Passkey
from app.pages import urls
from app.pages.cookies import read_factor_secrets, set_factor_secrets
from app.pages.rendering import Redirect
from app.pages.settings_pages import render_settings
from app.sessions.context import load_contexts


def to_security(notice: str | None = None) -> Response:
    return Redirect(urls.page_url("account/security", notice=notice))


def to_new_codes(
    codes: list[str] | None, notice: str | None = None, *, clears_totp_secret: bool = False
) -> Response:
    """Lead to the new recovery codes. Only an account's first factor brings any."""
    cleared = {"totp_secret": None} if clears_totp_secret else {}
    if not codes:
        return set_factor_secrets(to_security(notice), **cleared)
    response = Redirect(urls.page_url("account/security/recovery-codes", notice=notice))
    issued_at = clock.now().timestamp()
    return set_factor_secrets(response, recovery_codes=codes, issued_at=issued_at, **cleared)


def unsaved_codes() -> list[str] | None:
    """Return the session's new recovery codes, unless they have been replaced or deleted since."""
    codes = read_factor_secrets().recovery_codes
    return codes if codes and recovery_codes.are_current(caller().context.user_id, codes) else None


def own_passkeys() -> Sequence[Passkey]:
    return passkeys.list_passkeys(actor(), Paging(1, passkeys.MAX_PASSKEYS)).data


def is_at_ip_address() -> bool:
    """Whether the relying party is an IP address, for which browsers make no passkeys."""
    try:
        ip_address(settings().webauthn_rp_id.strip("[]"))
    except ValueError:
        return False
    return True


def render_removal(passkey: Passkey | None = None) -> Response:
    """Ask before removing the passkey, or else the app, and name the organizations that need a factor."""
    user = caller().context
    factors = factors_of(user.user_id)
    is_last = factors.totp + factors.passkeys == 1
    contexts = load_contexts(user.user_id, user.session_id) if is_last else []
    names = [each.organization_name for each in contexts if each.is_visible and each.is_mfa_required]
    return render_settings(
        "account_factor_remove", passkey=passkey, is_last=is_last, required_by=sorted(names, key=str.casefold)
    )
