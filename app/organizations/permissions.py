"""Who may do what in an organization."""

from enum import Enum, auto

from app.core.actor import Actor
from app.core.errors import Code, Refusal
from app.models import ADMIN, Organization
from app.sessions.access import require_entry
from app.sessions.context import load_contexts
from app.sessions.locks import lock_organization


class Permission(Enum):
    READ_ORGANIZATION = auto()
    READ_MEMBERS = auto()
    LEAVE = auto()
    MANAGE_ORGANIZATION = auto()
    MANAGE_MEMBERS = auto()
    MANAGE_INVITATIONS = auto()
    MANAGE_SSO = auto()
    READ_AUDIT_LOG = auto()


_OF_ANY_MEMBER = frozenset({Permission.READ_ORGANIZATION, Permission.READ_MEMBERS, Permission.LEAVE})
_OF_ROLE = {ADMIN: frozenset(Permission)}


def require_permission(role: str, permission: Permission) -> None:
    if permission not in _OF_ROLE.get(role, _OF_ANY_MEMBER):
        raise Refusal(Code.FORBIDDEN, "Only an admin of the organization can do this.")


def lock_with_permission(actor: Actor, organization_id: int, permission: Permission) -> Organization:
    """Lock an organization, provided that the actor has not lost the permission since the request began."""
    organization = lock_organization(organization_id)
    if not actor.is_operator:
        contexts = load_contexts(actor.user_id, actor.session_id, organization_id)
        require_permission(require_entry(contexts, organization_id).role, permission)
    return organization
