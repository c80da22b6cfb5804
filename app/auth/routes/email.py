"""Routes for verifying your email address, and for changing it."""

from app.accounts import email_links
from app.accounts.one_time_tokens import Purpose
from app.auth.blueprint import auth
from app.auth.contract import accepts_one_time_token, body, public, reads_token, refuses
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
    """Prove an address, with the mailed link's token and the account's bearer token or password."""
    email_verification.verify_email(actor_unless_password(password), token, password)


@auth.post("/verify-email/resend")
@accepts_one_time_token(Purpose.MFA_ENROLLMENT)
@message_reply("A link is on its way, unless your address is confirmed already.")
@refuses(Code.RATE_LIMITED)
def resend_verification() -> None:
    """Mail another link to prove your address."""
    email_links.resend_verification(actor())


@auth.put("/email")
@body(EmailChange)
@message_reply("Follow the link that is on its way to the new address.")
@refuses(Code.SECOND_FACTOR_REQUIRED, Code.EMAIL_TAKEN, Code.RATE_LIMITED)
def change_email(email: str, current_password: str) -> None:
    """Ask for a new address. It takes effect when its link is posted to `/auth/verify-email`."""
    email_links.request_email_change(actor(), email, current_password)
