"""The account's security page, and the pages for its recovery codes."""

from flask import Response

from app.accounts.email_links import resend_verification
from app.accounts.factors import factors_of
from app.auth.contract import sensitive
from app.auth.guards import actor
from app.auth.schemas.account import CurrentPassword
from app.auth.schemas.base import Input
from app.core import clock
from app.mfa import passkeys
from app.mfa.factors import renew_recovery_codes
from app.pages.blueprints import pages
from app.pages.cookies import read_factor_secrets, set_factor_secrets
from app.pages.factors import is_at_ip_address, own_passkeys, to_new_codes, to_security, unsaved_codes
from app.pages.forms import form
from app.pages.sensitive import require_fresh_session
from app.pages.settings_pages import render_settings
from app.signin.reauthentication import FRESH_SECONDS

# With this many recovery codes or fewer, the page warns.
FEW_CODES = 3


@pages.get("/auth/account/security")
def security_page() -> Response:
    return render_settings(
        "account_security",
        factors=factors_of(actor().user_id),
        passkeys=own_passkeys(),
        max_passkeys=passkeys.MAX_PASSKEYS,
        is_at_ip_address=is_at_ip_address(),
        few_codes=FEW_CODES,
        has_unsaved_codes=unsaved_codes() is not None,
    )


@pages.post("/auth/account/security/verify-email")
@form(Input, shown_by=security_page)
def resend_from_security() -> Response:
    resend_verification(actor())
    return to_security("link_sent")


@pages.get("/auth/account/security/recovery-codes")
def new_codes_page() -> Response:
    if (codes := unsaved_codes()) is None:
        return to_security()
    # By now someone else may have sat down at a browser that was left signed in.
    if clock.now().timestamp() - read_factor_secrets().issued_at >= FRESH_SECONDS:
        require_fresh_session()
    return render_settings("account_recovery_codes", codes=codes)


@pages.post("/auth/account/security/recovery-codes")
@form(Input, shown_by=new_codes_page)
def forget_new_codes() -> Response:
    return set_factor_secrets(to_security("codes_saved"), recovery_codes=None)


@pages.get("/auth/account/security/recovery-codes/renew")
@sensitive
def renewal_page() -> Response:
    if not factors_of(actor().user_id).enabled:
        return to_security()
    return render_settings("account_recovery_codes_renew")


@pages.post("/auth/account/security/recovery-codes/renew")
@sensitive
@form(CurrentPassword, shown_by=renewal_page)
def renew_codes(current_password: str) -> Response:
    return to_new_codes(renew_recovery_codes(actor(), current_password))
