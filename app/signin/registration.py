"""Registering a new account with its first organization, and creating further organizations."""

from app import audit
from app.accounts.email_links import send_verification
from app.accounts.email_spellings import resolve_email
from app.accounts.notices import try_count_unverified_mail
from app.accounts.one_time_tokens import Purpose, revoke_one_time_tokens
from app.accounts.passwords.policy import hash_new_password
from app.accounts.users import add_user
from app.core.actor import Actor
from app.core.db import transaction
from app.core.errors import Code, Refusal
from app.core.settings import settings
from app.models import ADMIN, Organization
from app.organizations.creation import add_membership, add_organization
from app.sessions.issuing import SignIn
from app.sessions.locks import lock_own_account
from app.signin.completion import complete_sign_in
from app.throttle import REGISTRATIONS


def register(
    actor: Actor, organization_name: str, first_name: str, last_name: str, email: str, password: str
) -> SignIn:
    """Create an account and an organization with that account as its admin, and sign in."""
    _require_registration_allowed(actor)
    email = resolve_email(email)
    password_hash = hash_new_password(password, email=email)
    with transaction():
        REGISTRATIONS.count(actor.ip)
        user = add_user(email, first_name, last_name, password_hash=password_hash, email_verified=False)
        if try_count_unverified_mail(email):
            send_verification(user)
        founder = actor._replace(user_id=user.id)
        organization = add_organization(founder, organization_name)
        audit.record(
            audit.Action.USER_REGISTERED, founder, target_id=user.id, organization_id=organization.id
        )
        add_membership(founder, organization.id, user, ADMIN)
        return complete_sign_in(actor, user, "password")


def create_own_organization(actor: Actor, name: str) -> tuple[Organization, SignIn | None]:
    """Create an organization with the actor as its admin.

    An actor who has only a setup token is also signed in to it. For one with a session, the sign-in is None.
    """
    _require_registration_allowed(actor)
    with transaction():
        user = lock_own_account(actor)
        REGISTRATIONS.count(actor.ip)
        organization = add_organization(actor, name)
        add_membership(actor, organization.id, user, ADMIN)
        if actor.session_id:
            return organization, None
        revoke_one_time_tokens(user.id, Purpose.SETUP)
        return organization, complete_sign_in(actor, user, "password", organization.id)


def _require_registration_allowed(actor: Actor) -> None:
    """Raise if registration is turned off, or if the actor's IP address has reached its limit."""
    if not settings().registration_enabled:
        raise Refusal(Code.REGISTRATION_DISABLED)
    REGISTRATIONS.check(actor.ip)
