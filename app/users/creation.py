"""Creating an account for the operator, by a command or through the management API."""

from typing import Any

from app import audit
from app.accounts.email_spellings import resolve_email
from app.accounts.one_time_tokens import Purpose, issue_link
from app.accounts.passwords.policy import hash_new_password
from app.accounts.users import add_user
from app.core.actor import Actor
from app.core.db import transaction
from app.core.settings import settings
from app.mail.outbox import queue_mail
from app.models import Organization, User
from app.organizations.creation import add_membership
from app.sessions.locks import lock_organization


def create_user(
    actor: Actor,
    *,
    email: str,
    first_name: str,
    last_name: str,
    email_verified: bool,
    disabled: bool = False,
    password: str | None = None,
    password_hash: str | None = None,
    invite: bool = False,
    organization_id: int | None = None,
    role: str | None = None,
    external_id: str | None = None,
    metadata: dict[str, Any] | None = None,
) -> User:
    """Create an account, as a member of the organization if one is given.

    The caller may give one of `password`, `password_hash` and `invite`, which mails a link for choosing a
    password. With none, the person gets in by a password reset or by single sign-on.
    """
    email = resolve_email(email)
    if password is not None:
        password_hash = hash_new_password(password, email=email)
    with transaction():
        organization = None if organization_id is None else lock_organization(organization_id)
        user = add_user(
            *(email, first_name, last_name),
            password_hash=password_hash,
            email_verified=email_verified,
            disabled=disabled,
            external_id=external_id,
            app_metadata=metadata or {},
        )
        if invite:
            _send_welcome(user, organization)
        audit.record(audit.Action.USER_CREATED, actor, target_id=user.id, organization_id=organization_id)
        if organization:
            add_membership(actor, organization.id, user, role)
        return user


def _send_welcome(user: User, organization: Organization | None) -> None:
    queue_mail(
        user.email,
        "welcome",
        user_id=user.id,
        # As in every mail to an unverified email address, a name that a stranger may have typed is left out.
        first_name=user.first_name if user.email_verified else "",
        organization=organization.name if organization else settings().service_name,
        link=issue_link(Purpose.FIRST_PASSWORD, user.id),
    )
