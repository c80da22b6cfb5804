"""Listing and leaving a user's own organizations, including those that the user cannot enter."""

from sqlalchemy import select

from app.accounts.factors import factors_of
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.db.paging import Page, Paging, paginate
from app.core.errors import Code, Refusal
from app.models import Membership, Organization
from app.organizations.members import end_membership, require_other_admin
from app.sessions.access import entry_refusal
from app.sessions.context import load_contexts
from app.sessions.locks import lock_organizations, lock_own_account


def list_own_organizations(actor: Actor, paging: Paging, search: str | None = None) -> Page:
    organizations = (
        select(Organization.id, Organization.name, Membership.role, Membership.active)
        .join_from(Membership, Organization)
        .where(Membership.user_id == actor.user_id)
    )
    # Otherwise a provider's admin could learn which other organizations a member is in.
    if actor.sso_organization_id:
        organizations = organizations.where(Organization.id == actor.sso_organization_id)
    if search:
        organizations = organizations.where(Organization.name.icontains(search, autoescape=True))
    return paginate(organizations.order_by(Organization.id), paging)


def leave_organization(actor: Actor, organization_id: int) -> None:
    """End the actor's membership. The last admin may leave only an organization that they cannot enter."""
    with transaction():
        lock_organizations(Membership.user_id == actor.user_id, Membership.organization_id == organization_id)
        lock_own_account(actor)
        membership = require_own_membership(actor, organization_id)
        require_may_leave(actor, membership)
        end_membership(actor, membership)


def require_own_membership(actor: Actor, organization_id: int) -> Membership:
    """Return the actor's membership, even a deactivated one, or raise a 404."""
    membership = db.session.get(Membership, (organization_id, actor.user_id))
    if membership is None:
        raise Refusal(Code.NOT_FOUND, "You are not a member of this organization.")
    return membership


def require_may_leave(actor: Actor, membership: Membership) -> None:
    """Raise `last_admin` if the member must first appoint another. Without the locks, this is a forecast."""
    if organizations_open_to(membership.user_id, membership.organization_id):
        require_other_admin(actor, membership)


def organizations_open_to(user_id: int, only_organization_id: int | None = None) -> set[int]:
    """Return the ids of the organizations that the user could enter with their own password or passkey.

    Only these may require their last admin to appoint another before leaving. An admin who cannot enter
    cannot appoint anyone, and would be trapped. Entering by SSO does not count, since whoever runs the
    provider can refuse the user.
    """
    has_factor = factors_of(user_id).enabled
    return {
        context.organization_id
        for context in load_contexts(user_id, None, only_organization_id)
        if not entry_refusal(context._replace(passed_second_factor=has_factor))
    }
