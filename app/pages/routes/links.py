"""The pages for the mailed links that reset a password or verify an email address."""

from flask import Response, request

from app.accounts.one_time_tokens import one_time_token_owner, read_one_time_token
from app.auth.contract import public
from app.auth.guards import actor
from app.auth.schemas.account import EmailVerification
from app.auth.schemas.passwords import PasswordReset
from app.core.errors import Code, Refusal
from app.pages import urls
from app.pages.blueprints import documented, essential
from app.pages.forms import form, suggested_email
from app.pages.mailed_links import (
    actor_for_link,
    link_token,
    needs_password,
    opens_link,
    rewording_wrong_password,
    unless_spent,
)
from app.pages.rendering import Redirect, relative_root, render_page
from app.signin import email_verification, password_reset

OUTCOMES = (
    "password_reset",
    "email_verified",
    "email_taken",
    "signed_in",
    "unfinished",
    "account_deleted",
    "organization_deleted",
    "left_organization",
    "deactivated_self",
    "signed_out_of_organization",
)


@documented.get("/auth/pages/reset-password")
@opens_link
def reset_password_page() -> Response:
    """Show the page that a password reset link opens.

    The token follows `#token=`, so it reaches the server only in the body of a POST.
    """
    return render_page("open_link", page="reset-password")


@essential.post("/auth/pages/reset-password")
@public
@unless_spent("reset-password")
def reset_form() -> Response:
    owner = one_time_token_owner(link_token(), *password_reset.LINK_PURPOSES)
    return render_page("reset_password", page="reset-password", token=link_token(), email=owner.email)


@essential.post("/auth/pages/set-password")
@public
@form(PasswordReset, shown_by=reset_form)
def set_password(token: str, password: str) -> Response:
    email = one_time_token_owner(token, *password_reset.LINK_PURPOSES).email
    return_to = password_reset.return_to_of_link(token)
    password_reset.reset_password(actor(), token, password)
    return _done("password_reset", email, return_to)


@documented.get("/auth/pages/verify-email")
@opens_link
def verify_email_page() -> Response:
    """Show the page that a verification link opens.

    The page verifies a current or a new email address, given `#token=` and the account's password.
    """
    return render_page("open_link", page="verify-email")


@essential.post("/auth/pages/verify-email")
@public
@unless_spent("verify-email")
def verify_form() -> Response:
    owner_email, email = _emails_of(link_token())
    return render_page(
        "verify_email",
        page="verify-email",
        token=link_token(),
        email=email,
        is_change=email != owner_email,
        needs_password=needs_password(owner_email),
    )


@essential.post("/auth/pages/confirm-email")
@public
@form(EmailVerification, shown_by=verify_form)
def confirm_email(token: str, password: str | None = None) -> Response:
    owner_email, email = _emails_of(token)
    try:
        with rewording_wrong_password():
            email_verification.verify_email(actor_for_link(owner_email, password), token, password or None)
    except Refusal as refusal:
        if refusal.code is not Code.EMAIL_TAKEN:
            raise
        return _done("email_taken", email)
    return _done("email_verified", email)


@essential.get("/auth/pages/done")
@public
def done_page() -> Response:
    """Say how a mailed link or a sign-in ended, and lead on."""
    outcome = request.args.get("outcome")
    if outcome not in OUTCOMES:
        raise Refusal(Code.NOT_FOUND)
    return render_page("done", outcome=outcome, email=suggested_email(), return_to=urls.return_to())


def _emails_of(token: str) -> tuple[str, str]:
    """Return the account's email address, and the one that the link was sent to."""
    purposes = email_verification.LINK_PURPOSES
    owner_email = one_time_token_owner(token, *purposes).email
    return owner_email, read_one_time_token(token, *purposes).details.get("email", owner_email)


def _done(outcome: str, email: str, return_to: str | None = None) -> Response:
    url = f"{relative_root()}pages/done"
    return Redirect(urls.with_query(url, outcome=outcome, email=email, return_to=return_to))
