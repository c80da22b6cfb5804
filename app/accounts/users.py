"""Finding and making accounts. Email addresses arrive here already normalised."""

from sqlalchemy import select

from app.accounts.email_spellings import resolve_email
from app.core.actor import Actor
from app.core.db import db, upsert
from app.core.errors import Code, RecordedRefusal, Refusal
from app.models import Membership, User
from app.sessions.locks import lock_user


def find_user(email: str) -> User | None:
    """Return the account that is spelt exactly so. The caller must resolve an address that was typed."""
    return db.session.scalar(select(User).filter_by(email=email))


def own_account(actor: Actor) -> User:
    user = db.session.get(User, actor.user_id)
    if user is None:
        raise Refusal(Code.SESSION_REVOKED)
    return user


def require_may_edit_profile(actor: Actor) -> None:
    """Refuse an SSO session if the account has another organization, even one that has deactivated it.

    An admin who controls the provider can sign in as any member, and would change what the others see.
    """
    if actor.sso_organization_id is None:
        return
    others = select(Membership.organization_id).where(
        Membership.user_id == actor.user_id, Membership.organization_id != actor.sso_organization_id
    )
    if db.session.scalar(others.limit(1)):
        raise Refusal(
            Code.SSO_SESSION_CONFINED, "Sign in with your password or passkey to change your profile."
        )


def require_user(email: str) -> User:
    return _named(find_user(resolve_email(email)), email)


def lock_user_by_email(email: str) -> User:
    return _named(lock_user(require_user(email).id), email)


def add_user(
    email: str, first_name: str, last_name: str, *, password_hash: str | None, email_verified: bool
) -> User:
    new_user = upsert(User).values(
        email=email,
        first_name=first_name,
        last_name=last_name,
        password_hash=password_hash,
        email_verified=email_verified,
    )
    user: User | None = db.session.scalar(
        new_user.on_conflict_do_nothing(index_elements=["email"]).returning(User)
    )
    if user is None:
        raise email_taken()
    return user


def email_taken() -> Refusal:
    """Recorded, so that the attempt counts. Otherwise a route could tell who has an account without limit."""
    return RecordedRefusal(Code.EMAIL_TAKEN, errors={"email": Code.EMAIL_TAKEN.message})


def _named(user: User | None, email: str) -> User:
    if user is None:
        raise Refusal(Code.NOT_FOUND, f"There is no account with the address {email}.")
    return user
