"""Giving a large organization what its settings pages list: invitations, domains, SSO and an audit log."""

from datetime import timedelta

from sqlalchemy import case, delete, insert, literal, select

from app.audit import Action
from app.core import clock
from app.core.actor import OPERATOR
from app.core.db import db, is_sqlite, transaction
from app.models import USER, AuditEvent, Domain, Invitation, User
from app.sso.certificates import new_key_pair
from app.sso.connections import save_connection
from benchmarks.databases import application
from benchmarks.outsized import Environ
from benchmarks.population import email_of

EVENTS = 1_000_000
DAYS = 300
INVITATIONS = 3500
DOMAINS = 100
_EVENTS_AT_ONCE = 500


def fill(environ: Environ, organization_id: int, admin_id: int, users: int) -> None:
    """Fill an organization of which all `users` are members. This replaces the installation's audit log."""
    with application(environ):
        with transaction():
            _add_invitations_and_domains(organization_id, admin_id)
            _add_events(organization_id, admin_id, users)
        _connect_provider(organization_id)
        if not is_sqlite():
            # Otherwise autovacuum would do this by itself, in the middle of a measurement.
            with db.engine.connect() as connection:
                connection.exec_driver_sql("VACUUM (FREEZE, ANALYZE)")


def _add_invitations_and_domains(organization_id: int, admin_id: int) -> None:
    now, own = clock.now(), {"organization_id": organization_id}
    invitation = {**own, "role": USER, "inviter_id": admin_id, "expires_at": now + timedelta(days=7)}
    db.session.execute(
        insert(Invitation), [{**invitation, "email": f"guest{n}@example.com"} for n in range(INVITATIONS)]
    )
    db.session.execute(
        insert(Domain), [{**own, "name": f"branch{n}.example", "verified_at": now} for n in range(DOMAINS)]
    )


def _connect_provider(organization_id: int) -> None:
    """Save a SAML connection without metadata, so that nothing is ever fetched for it."""
    provider = {"entity_id": "urn:example:provider", "sso_url": "https://provider.example/sso"}
    _, certificate = new_key_pair("Provider")
    save_connection(OPERATOR, organization_id, {"protocol": "saml", "certificate": certificate, **provider})


def _add_events(organization_id: int, admin_id: int, users: int) -> None:
    """Spread the events evenly over `DAYS`. First the admin adds everyone, and then they sign in and out.

    So one person and one kind have a tenth of all events each, all old, which is hard on a query planner.
    """
    db.session.execute(delete(AuditEvent))
    start, step = clock.now() - timedelta(days=DAYS), timedelta(days=DAYS) / EVENTS
    in_turn = case(
        {0: Action.LOGOUT.value, 1: Action.LOGIN_FAILED.value}, value=User.id % 10, else_=Action.LOGIN.value
    )
    by_admin = (literal(Action.MEMBER_ADDED.value), literal(admin_id), literal(email_of(admin_id)))
    columns = AuditEvent.__table__.c
    for done in range(0, EVENTS, _EVENTS_AT_ONCE):
        action, actor_id, actor_email = by_admin if done < users else (in_turn, User.id, User.email)
        values = {
            "organization_id": literal(organization_id),
            "action": action,
            "by_operator": literal(False),
            "actor_id": actor_id,
            "actor_email": actor_email,
            "target_id": User.id,
            "target_email": User.email,
            "details": literal({"method": "password", "role": USER}, columns.details.type),
            "ip": literal("192.0.2.1"),
            "created_at": literal(start + done * step, columns.created_at.type),
        }
        first = done % users + 1
        rows = select(*values.values()).where(User.id.between(first, first + _EVENTS_AT_ONCE - 1))
        db.session.execute(insert(AuditEvent).from_select([*values], rows))
