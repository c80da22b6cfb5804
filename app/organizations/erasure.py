"""Deleting an account, with everything that is held about its owner."""

from sqlalchemy import select

from app import audit, throttle
from app.accounts.password_check import transaction_with_password
from app.accounts.users import lock_user_by_email
from app.core.actor import Actor
from app.core.database import db, overwrite_deleted_data, transaction
from app.core.errors import Code, Refusal
from app.models import Membership, User
from app.organizations.administration import erase_organization
from app.organizations.deactivations import remember_deactivated
from app.organizations.invitations import withdraw_invitations_to
from app.organizations.own_memberships import organizations_open_to
from app.organizations.roles import organizations_resting_on
from app.sessions.locks import lock_organization


def delete_own_account(actor: Actor, current_password: str) -> None:
    """An organization in which nobody else is active goes too. One that others need stops the deletion."""

    def lock_organizations() -> None:
        for organization_id in _organizations_of(actor.user_id):
            lock_organization(organization_id)

    with transaction_with_password(actor, current_password, lock_first=lock_organizations) as user:
        open_ids = organizations_open_to(user.id)
        for organization_id in organizations_resting_on(user.id):
            organization = lock_organization(organization_id)
            others = select(Membership.user_id).filter_by(organization_id=organization_id, active=True)
            if db.session.scalar(others.join(User).where(User.id != user.id, ~User.disabled).limit(1)):
                if organization_id not in open_ids:
                    continue
                raise Refusal(Code.LAST_ADMIN, f"First make another member an admin of {organization.name}.")
            erase_organization(actor, organization)
        _erase(actor, user)
    overwrite_deleted_data()


def delete_account(actor: Actor, email: str) -> None:
    with transaction():
        _erase(actor, lock_user_by_email(email))
    overwrite_deleted_data()


def release_address(user: User) -> None:
    """Call before an account gives its address up. One that was never proven may be someone else's."""
    if user.email_verified:
        audit.attribute_to(user)
        throttle.forget_account(user.email)
        withdraw_invitations_to(user.email)


def _erase(actor: Actor, user: User) -> None:
    organization_ids = _organizations_of(user.id)
    remember_deactivated(Membership.user_id == user.id)
    release_address(user)
    audit.forget(user)
    # The other tables follow by their foreign keys.
    db.session.delete(user)
    nameless = Actor(is_operator=actor.is_operator)
    for organization_id in organization_ids:
        audit.record(audit.Action.USER_DELETED, nameless, organization_id=organization_id, id=user.id)
    if not organization_ids:
        audit.record(audit.Action.USER_DELETED, nameless, id=user.id)


def _organizations_of(user_id: int | None) -> list[int]:
    """In the order in which to lock them."""
    return sorted(db.session.scalars(select(Membership.organization_id).filter_by(user_id=user_id)))
