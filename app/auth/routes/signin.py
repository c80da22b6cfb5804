"""Routes for signing up, and for signing in with a password."""

from app.auth.blueprint import auth
from app.auth.contract import View, body, public, refuses
from app.auth.guards import actor
from app.auth.replies import sign_in_reply
from app.auth.schemas.signin import Login, Registration, RegistrationReply
from app.core.errors import Code
from app.sessions.issuing import SignIn
from app.signin import registration
from app.signin.login import log_in


def declares_sign_in_errors(view: View) -> View:
    """Declare the errors of `complete_sign_in`, for a route that ends in it."""
    next_steps = refuses(
        Code.ACCOUNT_DISABLED, Code.MFA_REQUIRED, Code.MFA_ENROLLMENT_REQUIRED, Code.NO_ORGANIZATION
    )
    return next_steps(refuses(Code.SSO_REQUIRED, status=403)(view))


@auth.post("/register")
@public
@body(Registration)
@sign_in_reply(RegistrationReply, 201)
@refuses(Code.REGISTRATION_DISABLED, Code.EMAIL_TAKEN, Code.RATE_LIMITED, Code.MFA_ENROLLMENT_REQUIRED)
def register(**fields: str) -> SignIn:
    """Register a user and an organization.

    The user becomes the admin of the new organization, and is signed in.
    """
    return registration.register(actor(), **fields)


@auth.post("/login")
@public
@body(Login)
@sign_in_reply()
@declares_sign_in_errors
@refuses(Code.INVALID_CREDENTIALS, Code.RATE_LIMITED)
def login(email: str, password: str) -> SignIn:
    """Sign in with a password.

    The token is for the organization that you last used.
    """
    return log_in(actor(), email, password)
