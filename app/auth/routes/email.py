"""Routes for verifying your email address, and for changing it."""

from app.accounts import email_links
from app.accounts.one_time_tokens import Purpose
from app.auth.blueprint import auth
from app.auth.contract import accepts_one_time_token, body, public, reads_token, refuses, sensitive
from app.auth.guards import actor, actor_unless_password
from app.auth.replies import message_reply
from app.auth.schemas.account import EmailChange, EmailVerification
from app.core.errors import Code
from app.signin import email_verification


@auth.post("/verify-email")
@public
@reads_token
@accepts_one_time_token(Purpose.MFA_ENROLLMENT)
@body(EmailVerification)
@message_reply("Your email address is confirmed.")
@refuses(Code.INVALID_TOKEN, Code.INVALID_CREDENTIALS, Code.FORBIDDEN, Code.EMAIL_TAKEN, Code.RATE_LIMITED)
def verify_email(token: str, password: str | None = None) -> None:
    """Verify an email address.

    Send the token from the mailed link, with the account's bearer token or its password.
    """
    email_verification.verify_email(actor_unless_password(password), token, password)


@auth.post("/verify-email/resend")
@accepts_one_time_token(Purpose.MFA_ENROLLMENT)
@message_reply("A link is on its way, unless your address is confirmed already.")
@refuses(Code.RATE_LIMITED)
def resend_verification() -> None:
    """Send the verification link again."""
    email_links.resend_verification(actor())


@auth.put("/email")
@sensitive
@body(EmailChange)
@message_reply("Follow the link that is on its way to the new address.")
@refuses(Code.SECOND_FACTOR_REQUIRED, Code.EMAIL_TAKEN, Code.RATE_LIMITED)
def change_email(email: str, current_password: str) -> None:
    """Change your email address.

    The change takes effect when the token in the mailed link is posted to `/auth/verify-email`.
    """
    email_links.request_email_change(actor(), email, current_password)
