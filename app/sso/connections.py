"""Saving and deleting an organization's connection to its provider."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import delete, select, update

from app import audit
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.errors import Code, Refusal
from app.models import USER, Membership, Organization, Session, SsoConnection
from app.organizations.deactivations import forget_subjects
from app.organizations.invitations import withdraw_provider_invitations
from app.organizations.members import audit_member_event, lock_member
from app.organizations.permissions import Permission, lock_with_permission
from app.sessions.access import sso_login_url
from app.sessions.bulk_revocation import ends_sso_sessions_in_batches, require_few_sso_sessions
from app.sessions.locks import lock_members, require_organization
from app.sso import urls
from app.sso.configuration import as_checked, check_provider, is_same_provider, shown_fields

_USUAL_POLICY = {"auto_provision": False, "default_role": USER, "attribute_map": {}}


def find_connection(organization_id: int | None) -> SsoConnection | None:
    return db.session.scalar(select(SsoConnection).filter_by(organization_id=organization_id))


def describe_connection(organization_id: int) -> dict[str, object]:
    connection = find_connection(organization_id)
    return {
        **({"protocol": connection.protocol, **shown_fields(connection)} if connection else {}),
        **_policy(connection, {}),
        "mode": "enforced" if require_organization(organization_id).sso_enforced else "optional",
        "login_url": sso_login_url(organization_id),
        "redirect_uri": urls.oidc_redirect_uri(organization_id),
        "acs_url": urls.acs_url(organization_id),
        "sp_entity_id": urls.sp_entity_id(organization_id),
        "sp_metadata_url": urls.sp_entity_id(organization_id),
    }


@ends_sso_sessions_in_batches
def save_connection(actor: Actor, organization_id: int, fields: Mapping[str, Any]) -> None:
    """A field that is absent stays as it is."""
    checked = check_provider(actor, find_connection(organization_id), fields)
    with transaction():
        organization = lock_with_permission(actor, organization_id, Permission.MANAGE_SSO)
        connection = find_connection(organization_id)
        provider = checked or (as_checked(connection) if connection else None)
        if provider is None:
            raise Refusal(Code.SSO_NOT_CONFIGURED)
        policy = _policy(connection, fields)
        # Subjects read from another claim name other people, just as another provider's do.
        is_new = connection is None or not (
            is_same_provider(connection, provider)
            and connection.attribute_map.get("subject") == policy["attribute_map"].get("subject")
        )
        if "mode" in fields:
            has_come_through = actor.sso_organization_id == organization_id and not is_new
            _set_mode(organization, fields["mode"], has_come_through=has_come_through)

        if connection is None or is_new:
            _drop(organization)
            connection = SsoConnection(organization_id=organization_id)
        elif not policy["auto_provision"] or policy["default_role"] != connection.default_role:
            withdraw_provider_invitations(organization_id)
        for name, value in {**policy, **provider._asdict()}.items():
            setattr(connection, name, value)
        db.session.add(connection)
        details: dict[str, Any] = {
            "protocol": connection.protocol,
            "new_provider": is_new,
            "enforced": organization.sso_enforced,
        }
        audit.record(audit.Action.SSO_CONFIGURED, actor, organization_id=organization_id, **policy, **details)


@ends_sso_sessions_in_batches
def delete_connection(actor: Actor, organization_id: int) -> None:
    with transaction():
        organization = lock_with_permission(actor, organization_id, Permission.MANAGE_SSO)
        if find_connection(organization_id) is None:
            raise Refusal(Code.SSO_NOT_CONFIGURED)
        _drop(organization)
        audit.record(audit.Action.SSO_REMOVED, actor, organization_id=organization_id)


def unlink_member(actor: Actor, organization_id: int, user_id: int) -> None:
    """Let the member's next sign-in bring another subject."""
    with transaction():
        membership = lock_member(actor, organization_id, user_id, Permission.MANAGE_SSO)
        if membership.sso_subject is not None:
            membership.sso_subject = None
            db.session.execute(
                delete(Session).filter_by(user_id=user_id, sso_organization_id=organization_id)
            )
            audit_member_event(audit.Action.SSO_UNLINKED, actor, membership)


def _policy(connection: SsoConnection | None, changes: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: changes.get(name, getattr(connection, name, usual)) for name, usual in _USUAL_POLICY.items()
    }


def _set_mode(organization: Organization, mode: str, *, has_come_through: bool) -> None:
    # Proof that the connection works, and that this admin will not be locked out by it.
    if mode == "enforced" and not (organization.sso_enforced or has_come_through):
        raise Refusal(Code.SSO_SESSION_REQUIRED)
    organization.sso_enforced = mode == "enforced"


def _drop(organization: Organization) -> None:
    """All that rested on the provider's word goes with it."""
    require_few_sso_sessions([organization.id])
    organization.sso_enforced = False
    lock_members(organization.id)
    db.session.execute(delete(SsoConnection).filter_by(organization_id=organization.id))
    db.session.execute(delete(Session).filter_by(sso_organization_id=organization.id))
    db.session.execute(update(Membership).filter_by(organization_id=organization.id).values(sso_subject=None))
    forget_subjects(organization.id)
    withdraw_provider_invitations(organization.id)
