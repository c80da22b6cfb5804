"""Creating organizations and adding members to them.

A `create_` function opens its own transaction, and an `add_` function runs in its caller's.
"""

from sqlalchemy import func, select

from app import audit
from app.accounts.email_spellings import resolve_email
from app.accounts.one_time_tokens import Purpose, issue_link
from app.accounts.passwords.policy import hash_new_password
from app.accounts.users import add_user, lock_user_by_email
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.errors import Code, Refusal
from app.core.settings import settings
from app.mail.outbox import queue_mail
from app.models import ADMIN, USER, Membership, Organization, User
from app.organizations.deactivations import lift_deactivation
from app.organizations.invitations import delete_invitations_to
from app.sessions.locks import lock_organization


def create_organization(actor: Actor, name: str) -> Organization:
    """Create an organization with no members, in a transaction of its own. This is for the operator."""
    with transaction():
        return add_organization(actor, name)


def create_user_as_member(
    actor: Actor,
    organization_id: int,
    role: str | None,
    *,
    email: str,
    first_name: str,
    last_name: str,
    password: str | None,
) -> tuple[User, Membership]:
    """Create an account as a member of the organization. This is for the operator.

    The operator is trusted, so the email address counts as verified. With no password given, the user is
    mailed a link for choosing one.
    """
    email = resolve_email(email)
    password_hash = None if password is None else hash_new_password(password, email=email)
    with transaction():
        organization = lock_organization(organization_id)
        user = add_user(email, first_name, last_name, password_hash=password_hash, email_verified=True)
        if password is None:
            link = issue_link(Purpose.FIRST_PASSWORD, user.id)
            queue_mail(
                email,
                "welcome",
                user_id=user.id,
                first_name=first_name,
                organization=organization.name,
                link=link,
            )
        audit.record(audit.Action.USER_CREATED, actor, target_id=user.id, organization_id=organization_id)
        return user, add_membership(actor, organization_id, user, role)


def create_membership(
    actor: Actor, organization_id: int, email: str, role: str | None, *, allow_unverified: bool
) -> Membership | None:
    """Add an existing account to the organization. This is for the operator.

    If its email address is unverified, return None and add nobody, unless `allow_unverified` is set: an
    attacker may have registered the address (account pre-hijacking).
    """
    with transaction():
        lock_organization(organization_id)
        user = lock_user_by_email(email)
        if not (user.email_verified or allow_unverified):
            return None
        return add_membership(actor, organization_id, user, role)


def add_organization(actor: Actor, name: str) -> Organization:
    """Create an organization with no members, in the caller's transaction."""
    organization = Organization(name=name)
    db.session.add(organization)
    db.session.flush()
    audit.record(audit.Action.ORGANIZATION_CREATED, actor, organization_id=organization.id)
    return organization


def add_membership(actor: Actor, organization_id: int, user: User, role: str | None) -> Membership:
    """Make the user a member. With no role given, the first member is an admin and later ones are users.

    This lifts any earlier deactivation, so the caller must check `was_deactivated` first, unless the actor
    is the operator. The caller must hold the row locks of the organization and the user.
    """
    if db.session.get(Membership, (organization_id, user.id)):
        raise Refusal(Code.ALREADY_MEMBER)
    if not actor.is_operator:
        _require_below_organization_limit(user)
    if role is None:
        any_member = select(Membership.user_id).filter_by(organization_id=organization_id).limit(1)
        role = USER if db.session.scalar(any_member) else ADMIN
    membership = Membership(organization_id=organization_id, user_id=user.id, role=role)
    db.session.add(membership)
    lift_deactivation(organization_id, user)
    delete_invitations_to(user.email, organization_id)
    audit.record(
        audit.Action.MEMBER_ADDED, actor, target_id=user.id, organization_id=organization_id, role=role
    )
    return membership


def _require_below_organization_limit(user: User) -> None:
    limit = settings().max_organizations_per_user
    if db.session.scalars(select(func.count()).where(Membership.user_id == user.id)).one() >= limit:
        message = f"An account can be in at most {limit:,} organizations. Leave one first."
        raise Refusal(Code.TOO_MANY_ORGANIZATIONS, message)
