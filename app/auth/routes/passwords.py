"""Routes for changing a password, and for resetting a forgotten one."""

from app.accounts.passwords import change
from app.auth.blueprint import auth
from app.auth.contract import body, public, refuses, sensitive
from app.auth.guards import actor
from app.auth.replies import message_reply
from app.auth.schemas.passwords import Address, PasswordChange, PasswordReset
from app.core.errors import Code
from app.signin import password_reset


@auth.put("/password")
@sensitive
@body(PasswordChange)
@message_reply("Your password has been changed, and your other sessions have been ended.")
@refuses(Code.SECOND_FACTOR_REQUIRED, Code.RATE_LIMITED)
def change_password(current_password: str, new_password: str) -> None:
    """Change your password.

    This session continues, and your other sessions end.
    """
    change.change_password(actor(), current_password, new_password)


@auth.post("/forgot-password")
@public
@body(Address)
@message_reply("If that address has an account, a link to reset its password is on its way.")
@refuses(Code.RATE_LIMITED)
def forgot_password(email: str) -> None:
    """Request a password reset link.

    The mailed link lasts one hour. The reply does not show whether the account exists.
    """
    password_reset.request_password_reset(actor(), email)


@auth.post("/reset-password")
@public
@body(PasswordReset)
@message_reply("Your password has been reset. Sign in with the new one.")
@refuses(Code.INVALID_TOKEN, Code.RATE_LIMITED)
def reset_password(token: str, password: str) -> None:
    """Reset a password.

    Send the token from the reset link with the new password. All the account's sessions end.
    """
    password_reset.reset_password(actor(), token, password)
