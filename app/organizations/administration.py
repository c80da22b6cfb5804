"""Changing an organization's settings, and deleting organizations."""

from collections.abc import Mapping, Sequence
from typing import Any
from unicodedata import normalize

from sqlalchemy import delete, select

from app import audit
from app.accounts.application_fields import set_application_fields
from app.core.actor import Actor
from app.core.db import db, large_cache, overwrite_deleted_data, transaction
from app.core.errors import Code, Refusal, field_error
from app.core.settings import settings
from app.events.recording import EventType, record_events
from app.models import Invitation, Membership, Organization, Session
from app.organizations.audit_cleanup import begin_cleanup, schedule_cleanup
from app.organizations.directory_links import schedule_sync
from app.organizations.invitations import delete_invitations
from app.organizations.permissions import Permission, lock_with_permission
from app.sessions.bulk_revocation import ends_sso_sessions_in_batches, require_few_sso_sessions
from app.sessions.deletion import delete_sessions
from app.sessions.locks import lock_members


def update_organization(
    actor: Actor,
    organization_id: int,
    *,
    name: str | None = None,
    require_mfa: bool | None = None,
    role_map: list[dict[str, str]] | None = None,
    application_fields: Mapping[str, Any] | None = None,
) -> Organization:
    """Change the organization. None changes nothing. Only the operator may give `application_fields`."""
    with transaction():
        organization = lock_with_permission(actor, organization_id, Permission.MANAGE_ORGANIZATION)
        if name is not None and name != organization.name:
            organization.name = name
            audit.record(audit.Action.ORGANIZATION_RENAMED, actor, organization_id=organization_id)
        if require_mfa is not None and require_mfa != organization.is_mfa_required:
            if settings().require_mfa:
                raise field_error(
                    "require_mfa", "This service requires a second factor in every organization."
                )
            # Prevent a lockout: an admin whose session has passed no second factor would lose access.
            if require_mfa and not actor.passed_second_factor:
                raise Refusal(Code.SECOND_FACTOR_REQUIRED)
            organization.require_mfa = require_mfa
            audit.record(
                audit.Action.MFA_REQUIREMENT_CHANGED,
                actor,
                organization_id=organization_id,
                required=require_mfa,
            )
        if role_map is not None and role_map != organization.role_map:
            organization.role_map = role_map
            schedule_sync(organization_id)
            audit.record(
                audit.Action.ROLE_MAP_CHANGED, actor, organization_id=organization_id, role_map=role_map
            )
        if changed := set_application_fields(organization, application_fields or {}):
            audit.record(
                audit.Action.ORGANIZATION_UPDATED, actor, organization_id=organization_id, fields=changed
            )
        return organization


@ends_sso_sessions_in_batches
def delete_organization(actor: Actor, organization_id: int, name: str | None) -> None:
    """Delete an organization and its audit log. Any `name` must match its name, as a confirmation."""
    with transaction():
        organization = lock_with_permission(actor, organization_id, Permission.MANAGE_ORGANIZATION)
        if name is not None and normalize("NFC", name) != normalize("NFC", organization.name):
            raise field_error("name", "Type the organization's name exactly, to confirm.")
        erase_organizations([organization_id])
        audit.record(
            audit.Action.ORGANIZATION_DELETED, actor._replace(organization_id=None), id=organization_id
        )
        cleanup = schedule_cleanup(organization_ids=[organization_id])
    begin_cleanup(actor, cleanup)
    overwrite_deleted_data()


def erase_organizations(organization_ids: Sequence[int]) -> None:
    """Delete a batch of organizations with their memberships and invitations. Members keep their accounts.

    The caller must hold the organizations' row locks, be decorated with `@ends_sso_sessions_in_batches`, and
    call `schedule_cleanup` to delete their audit logs and their directories.
    """
    require_few_sso_sessions(organization_ids)
    lock_members(*organization_ids)
    delete_sessions(Session.sso_organization_id.in_(organization_ids))
    delete_invitations(Invitation.organization_id.in_(organization_ids))
    with large_cache():
        memberships = select(Membership.organization_id, Membership.user_id)
        record_events(
            EventType.MEMBERSHIP_DELETED, memberships.where(Membership.organization_id.in_(organization_ids))
        )
        organizations = select(Organization.id.label("organization_id"))
        record_events(
            EventType.ORGANIZATION_DELETED, organizations.where(Organization.id.in_(organization_ids))
        )
        # The foreign key's cascade would delete the memberships too, but more slowly.
        db.session.execute(delete(Membership).where(Membership.organization_id.in_(organization_ids)))
        db.session.execute(delete(Organization).where(Organization.id.in_(organization_ids)))
