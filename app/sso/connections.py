"""Finding, saving and deleting an organization's connection to its identity provider."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from sqlalchemy import delete, select, update

from app import audit
from app.core import clock
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.errors import Code, Refusal
from app.core.settings import settings
from app.models import USER, Membership, Organization, Session, SsoConnection
from app.organizations.deactivations import forget_sso_subjects
from app.organizations.directory_links import default_role_of, schedule_sync
from app.organizations.invitations import delete_provider_invitations
from app.organizations.members import audit_member_event, lock_member
from app.organizations.permissions import Permission, lock_with_permission
from app.sessions.access import must_provider_report_factor
from app.sessions.bulk_revocation import ends_sso_sessions_in_batches, require_few_sso_sessions
from app.sessions.deletion import delete_sessions
from app.sessions.locks import lock_members, lock_organization
from app.sessions.personal_keys import forget_second_factor, revoke_personal_keys
from app.sso import saml_keys
from app.sso.configuration import (
    SAML,
    has_metadata_url,
    is_same_provider,
    saved_provider,
    validate_provider,
)
from app.sso.own_tests import find_valid_test

_DEFAULT_POLICY = {
    "auto_provision": False,
    "default_role": USER,
    "attribute_map": {},
    "trust_email": False,
    "sign_requests": None,
}


class WouldReplaceConnection(Exception):
    """A save would replace the connection, and its caller has not allowed that. Nothing was changed."""


def find_connection(organization_id: int | None) -> SsoConnection | None:
    return db.session.scalar(select(SsoConnection).filter_by(organization_id=organization_id))


def lock_connection(connection_id: int) -> SsoConnection | None:
    """Take the row lock of the connection's organization, and return the connection if it still exists."""
    organization_id = db.session.scalar(select(SsoConnection.organization_id).filter_by(id=connection_id))
    with suppress(Refusal):
        if organization_id and lock_organization(organization_id):
            return db.session.get(SsoConnection, connection_id)
    return None


@ends_sso_sessions_in_batches
def save_connection(
    actor: Actor, organization_id: int, fields: Mapping[str, Any], *, may_replace: bool = True
) -> None:
    """Create the organization's connection, or change it. A field that is absent stays as it is.

    Changing to another provider replaces the connection, with all the effects of deleting it. Without
    `may_replace` it raises `WouldReplaceConnection` instead, so that the admin can be asked first.
    """
    saved = find_connection(organization_id)
    validated = validate_provider(actor, saved, fields)
    if (described := validated or saved) and described.protocol == SAML:
        saml_keys.ensure_key(organization_id, replaces_unreadable=validated is not None)
    with transaction():
        organization = lock_with_permission(actor, organization_id, Permission.MANAGE_SSO)
        connection = find_connection(organization_id)
        provider = validated or (saved_provider(connection) if connection else None)
        if provider is None:
            raise Refusal(Code.SSO_NOT_CONFIGURED)
        policy, was_enforced = policy_of(connection, fields), organization.sso_enforced
        # Mapping the subject to another claim counts as a new provider, because a stored subject could then
        # match a different person.
        is_new_provider = connection is None or not (
            is_same_provider(connection, provider)
            and connection.attribute_map.get("subject") == policy["attribute_map"].get("subject")
        )
        if connection and is_new_provider and not may_replace:
            raise WouldReplaceConnection
        changes_default_role = policy["default_role"] != default_role_of(organization_id)
        if "required_acr" in fields:
            _set_required_acr(actor, organization, fields["required_acr"])

        columns = {**policy, **provider._asdict()}
        connection = None if is_new_provider else connection
        if connection:
            _update(connection, columns)
        # This comes after the other changes, which may void the admin's test.
        if "mode" in fields:
            _set_mode(actor, organization, connection, fields["mode"])
        if connection is None:
            _remove_connection(organization)
            connection = SsoConnection(organization_id=organization_id, **columns)
            db.session.add(connection)
        if validated:
            _restart_checks(connection)
        if changes_default_role:
            schedule_sync(organization_id)
        details: dict[str, Any] = {
            "protocol": connection.protocol,
            "new_provider": is_new_provider,
            "enforced": organization.sso_enforced,
            "earlier_enforced": was_enforced,
            "required_acr": organization.sso_required_acr,
        }
        audit.record(audit.Action.SSO_CONFIGURED, actor, organization_id=organization_id, **policy, **details)


@ends_sso_sessions_in_batches
def delete_connection(actor: Actor, organization_id: int) -> None:
    """Delete the organization's connection, with its links, sessions, enforcement and SAML key."""
    with transaction():
        organization = lock_with_permission(actor, organization_id, Permission.MANAGE_SSO)
        connection = find_connection(organization_id)
        if connection is None:
            raise Refusal(Code.SSO_NOT_CONFIGURED)
        # Beside an OIDC connection, the key is one that the next provider may have been given already.
        if connection.protocol == SAML:
            saml_keys.delete_key(organization_id)
        organization.sso_required_acr = None
        _remove_connection(organization)
        if connection.default_role != USER:
            schedule_sync(organization_id)
        audit.record(audit.Action.SSO_REMOVED, actor, organization_id=organization_id)


def unlink_member(actor: Actor, organization_id: int, user_id: int) -> None:
    """Forget the member's subject, and end their SSO sessions and the personal keys that were made in any.

    Their next sign-in can link a new subject.
    """
    with transaction():
        membership = lock_member(actor, organization_id, user_id, Permission.MANAGE_SSO)
        if membership.sso_subject is not None:
            membership.sso_subject = None
            delete_sessions(Session.user_id == user_id, Session.sso_organization_id == organization_id)
            revoke_personal_keys(user_id=user_id, sso_organization_id=organization_id)
            audit_member_event(audit.Action.SSO_UNLINKED, actor, membership)


def may_enforce(actor: Actor, connection: SsoConnection) -> bool:
    """Whether the admin has signed in through this connection, or has just tested it as themselves.

    Either shows that it works, and that enforcing it will not lock them out.
    """
    has_sso_session = actor.sso_organization_id == connection.organization_id
    return has_sso_session or find_valid_test(actor, connection) is not None


def policy_of(connection: SsoConnection | None, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return each policy field from `changes`, or else from the connection, or else its default."""
    return {
        name: changes.get(name, getattr(connection, name, default))
        for name, default in _DEFAULT_POLICY.items()
    }


def _update(connection: SsoConnection, columns: Mapping[str, Any]) -> None:
    if not columns["auto_provision"] or columns["default_role"] != connection.default_role:
        delete_provider_invitations(connection.organization_id)
    for name, value in columns.items():
        setattr(connection, name, value)


def _restart_checks(connection: SsoConnection) -> None:
    """Note that the provider's settings have just been read, and make the daily check due."""
    connection.metadata_read_at = clock.now() if has_metadata_url(connection) else None
    connection.metadata_error = connection.metadata_retried_at = connection.checked_at = None


def _set_required_acr(actor: Actor, organization: Organization, required_acr: str | None) -> None:
    # A session does not record which of the values it met, so dropping any puts all the sessions in doubt.
    drops_a_value = not set(organization.sso_required_acrs) <= set((required_acr or "").split())
    # Prevents a lockout: this would end the admin's own session, and a wrong value would refuse the next.
    actor_falls_short = actor.sso_organization_id and (drops_a_value or not actor.passed_second_factor)
    if actor_falls_short and must_provider_report_factor(organization, required_acr):
        advice = (
            "This would lock you out. An admin who has signed in with a password or a passkey can save it."
            if settings().require_mfa or not required_acr
            else "Turn require_mfa off, save required_acr and sign in again. Then turn require_mfa back on."
        )
        raise Refusal(Code.SECOND_FACTOR_REQUIRED, advice)
    organization.sso_required_acr = required_acr
    if drops_a_value:
        forget_second_factor(sso_organization_id=organization.id)


def _set_mode(actor: Actor, organization: Organization, connection: SsoConnection | None, mode: str) -> None:
    """Start or stop enforcing. `connection` is None if this save makes a new one, which nobody has tried."""
    starts_enforcing = mode == "enforced" and not organization.sso_enforced
    if starts_enforcing and not (connection and may_enforce(actor, connection)):
        raise Refusal(Code.SSO_SESSION_REQUIRED)
    organization.sso_enforced = mode == "enforced"


def _remove_connection(organization: Organization) -> None:
    """Delete the connection and everything that relied on trusting its provider.

    The caller must hold the organization's row lock.
    """
    require_few_sso_sessions([organization.id])
    organization.sso_enforced = False
    lock_members(organization.id)
    db.session.execute(delete(SsoConnection).filter_by(organization_id=organization.id))
    delete_sessions(Session.sso_organization_id == organization.id)
    revoke_personal_keys(organization_id=organization.id, sso_organization_id=organization.id)
    db.session.execute(update(Membership).filter_by(organization_id=organization.id).values(sso_subject=None))
    forget_sso_subjects(organization.id)
    delete_provider_invitations(organization.id)
