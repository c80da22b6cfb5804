"""Deactivations that outlast a membership"""

import hashlib
from datetime import UTC, datetime

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

DEACTIVATED = """
    SELECT organization_id, user_id, email, sso_subject
    FROM memberships JOIN users ON users.id = user_id
    WHERE NOT active
"""
# Those that auto_provision mailed, where it has since been turned off or given another role, or the
# connection or a domain has been removed. A later sign-in mails a fresh one wherever that is still right.
ORPHANED_INVITATIONS = """
    SELECT id FROM invitations AS invitation
    WHERE inviter_id IS NULL AND (
        NOT EXISTS (
            SELECT 1 FROM sso_connections
            WHERE organization_id = invitation.organization_id
            AND auto_provision AND default_role = invitation.role
        )
        OR EXISTS (
            SELECT 1 FROM audit_events
            WHERE organization_id = invitation.organization_id AND created_at > invitation.created_at
            AND action IN ('sso_removed', 'domain_removed', 'sso_configured')
            AND (action != 'sso_configured' OR CAST(details AS TEXT) LIKE '%"new_provider": true%')
        )
    )
"""


def upgrade() -> None:
    deactivations = op.create_table(
        "deactivations",
        sa.Column("organization_id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("user_id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("digest", sa.String(length=64), nullable=False),
        sa.Column("kind", sa.String(length=8), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.id"],
            name=op.f("fk_deactivations_organization_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("organization_id", "user_id", "digest", name=op.f("pk_deactivations")),
    )
    op.create_index(op.f("ix_deactivations_digest"), "deactivations", ["digest"])
    op.create_index(op.f("ix_deactivations_user_id"), "deactivations", ["user_id"])

    now = datetime.now(UTC).replace(tzinfo=None)
    rows = [
        {
            "organization_id": organization_id,
            "user_id": user_id,
            "digest": hashlib.sha256(f"{organization_id} {kind} {value}".encode()).hexdigest(),
            "kind": kind,
            "created_at": now,
        }
        for organization_id, user_id, email, subject in op.get_bind().execute(sa.text(DEACTIVATED))
        for kind, value in (("email", email), ("subject", subject))
        if value is not None
    ]
    op.bulk_insert(deactivations, rows)

    # SQLite's foreign keys are off during a migration, so nothing cascades.
    op.execute(f"DELETE FROM outbox WHERE invitation_id IN ({ORPHANED_INVITATIONS})")  # noqa: S608
    op.execute(f"DELETE FROM invitations WHERE id IN ({ORPHANED_INVITATIONS})")  # noqa: S608


def downgrade() -> None:
    op.drop_table("deactivations")
