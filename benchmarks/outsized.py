"""Making one account or organization of a seeded installation far larger than the rest."""

from collections.abc import Mapping

from sqlalchemy import insert, literal, select, true

from app.audit import Action
from app.core.db import db, transaction, upsert
from app.core.secrets import new_id
from app.models import ADMIN, AuditEvent, Membership, Organization, Session, TokenFamily, User
from app.models.sessions import SSO
from app.sessions.limits import MAX_SESSIONS, MAX_TOKEN_FAMILIES
from benchmarks.databases import application
from benchmarks.population import email_of

NAME = "Outsized"

Environ = Mapping[str, str]


def add_organizations(environ: Environ, user_id: int, count: int) -> None:
    """Add organizations with this user as their only member, each with the audit events of its creation."""
    with application(environ), transaction():
        ids = db.session.scalars(
            insert(Organization).returning(Organization.id), [{"name": NAME}] * count
        ).all()
        db.session.execute(
            insert(Membership),
            [
                {"organization_id": organization_id, "user_id": user_id, "role": ADMIN}
                for organization_id in ids
            ],
        )
        actions = (Action.ORGANIZATION_CREATED, Action.MEMBER_ADDED)
        db.session.execute(
            insert(AuditEvent),
            [_event(action, user_id, organization_id) for organization_id in ids for action in actions],
        )


def add_sessions(environ: Environ, user_id: int) -> None:
    """Bring the user up to the limits on sessions and on token families."""
    session = {"user_id": user_id, "method": "password", "user_agent": ""}
    families = select(Session.id, Membership.organization_id).join(Membership, true())
    families = families.where(Session.user_id == user_id, Membership.user_id == user_id).limit(
        MAX_TOKEN_FAMILIES
    )
    with application(environ), transaction():
        db.session.execute(
            insert(Session), [{**session, "cookie_digest": new_id()} for _ in range(MAX_SESSIONS - 1)]
        )
        db.session.execute(
            upsert(TokenFamily)
            .from_select(["session_id", "organization_id"], families)
            .on_conflict_do_nothing()
        )


def add_events(environ: Environ, user_id: int, count: int) -> None:
    """Add this many logins by the user to the audit log."""
    with application(environ), transaction():
        organization_id = db.session.get_one(User, user_id).last_organization_id
        db.session.execute(insert(AuditEvent), [_event(Action.LOGIN, user_id, organization_id)] * count)


def add_organization_of_everyone(environ: Environ) -> int:
    """Add an organization in which every user is a member with an SSO session, and return its id."""
    with application(environ), transaction():
        organization_id = db.session.scalars(
            insert(Organization).values(name=NAME).returning(Organization.id)
        ).one()
        everyone = select(literal(organization_id), User.id, literal(ADMIN))
        db.session.execute(insert(Membership).from_select(["organization_id", "user_id", "role"], everyone))
        user_ids = db.session.scalars(select(User.id)).all()
        session = {"method": SSO, "sso_organization_id": organization_id, "user_agent": ""}
        db.session.execute(
            insert(Session),
            [{**session, "user_id": user_id, "cookie_digest": new_id()} for user_id in user_ids],
        )
        families = select(Session.id, Session.sso_organization_id).filter_by(
            sso_organization_id=organization_id
        )
        db.session.execute(insert(TokenFamily).from_select(["session_id", "organization_id"], families))
        return organization_id


def _event(action: Action, user_id: int, organization_id: int | None) -> dict[str, object]:
    return {
        "action": action,
        "organization_id": organization_id,
        "by_operator": False,
        "details": {},
        "ip": "192.0.2.1",
        **dict.fromkeys(("actor_id", "target_id"), user_id),
        **dict.fromkeys(("actor_email", "target_email"), email_of(user_id)),
    }
