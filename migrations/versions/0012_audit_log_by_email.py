"""Indexes for finding an email address in an organization's audit log"""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"

_ACTOR_IS_NOT_TARGET = sa.text("actor_email <> coalesce(target_email, '')")


def upgrade() -> None:
    op.create_index(
        "ix_audit_events_by_target_email", "audit_events", ["organization_id", "target_email", "id"]
    )
    op.create_index(
        "ix_audit_events_by_actor_email",
        "audit_events",
        ["organization_id", "actor_email", "id"],
        sqlite_where=_ACTOR_IS_NOT_TARGET,
        postgresql_where=_ACTOR_IS_NOT_TARGET,
    )


def downgrade() -> None:
    op.drop_index("ix_audit_events_by_actor_email", "audit_events")
    op.drop_index("ix_audit_events_by_target_email", "audit_events")
