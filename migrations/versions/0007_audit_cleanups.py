"""Audit events that are erased in batches, and when a session last switched organization"""

from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa
from alembic import op
from alembic.operations import BatchOperations

revision = "0007"
down_revision = "0006"

REFERENCES = {
    "organization_id": ("organizations", "CASCADE"),
    "actor_id": ("users", "SET NULL"),
    "target_id": ("users", "SET NULL"),
}
PARTIES = ("actor_id", "target_id")


@contextmanager
def altering_audit_events() -> Iterator[BatchOperations]:
    """SQLite rebuilds the table, and would forget the highest id that it has given out."""
    connection, last_id = op.get_bind(), None
    if connection.dialect.name == "sqlite":
        last_id = connection.scalar(sa.text("SELECT seq FROM sqlite_sequence WHERE name = 'audit_events'"))
    with op.batch_alter_table("audit_events", table_kwargs={"sqlite_autoincrement": True}) as batch:
        yield batch
    if last_id:
        op.execute("DELETE FROM sqlite_sequence WHERE name = 'audit_events'")
        connection.execute(
            sa.text("INSERT INTO sqlite_sequence VALUES ('audit_events', :id)"), {"id": last_id}
        )


def upgrade() -> None:
    op.create_table(
        "audit_cleanups",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("user_id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=True),
        sa.Column("sealed_email", sa.Text(), nullable=True),
        sa.Column("organization_ids", sa.JSON(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_audit_cleanups")),
        sqlite_autoincrement=True,
    )
    op.add_column("token_lines", sa.Column("switch_audited_at", sa.DateTime(), nullable=True))
    for column in PARTIES:
        op.drop_index(f"ix_audit_events_{column}", "audit_events")
    with altering_audit_events() as batch:
        for column in REFERENCES:
            batch.drop_constraint(f"fk_audit_events_{column}", type_="foreignkey")
    for column in PARTIES:
        op.create_index(f"ix_audit_events_{column}_id", "audit_events", [column, "id"])


def downgrade() -> None:
    # Finish the deletions that are under way, since the foreign keys need them done.
    op.execute(
        "DELETE FROM audit_events"
        " WHERE organization_id IS NOT NULL AND organization_id NOT IN (SELECT id FROM organizations)"
    )
    op.execute(
        "UPDATE audit_events SET target_id = NULL, target_email = NULL,"
        " ip = CASE WHEN actor_id IS NOT NULL THEN ip END"
        " WHERE target_id IS NOT NULL AND target_id NOT IN (SELECT id FROM users)"
    )
    op.execute(
        "UPDATE audit_events SET actor_id = NULL, actor_email = NULL, ip = NULL"
        " WHERE actor_id IS NOT NULL AND actor_id NOT IN (SELECT id FROM users)"
    )
    for column in PARTIES:
        op.drop_index(f"ix_audit_events_{column}_id", "audit_events")
    with altering_audit_events() as batch:
        for column, (table, on_delete) in REFERENCES.items():
            batch.create_foreign_key(f"fk_audit_events_{column}", table, [column], ["id"], ondelete=on_delete)
    for column in PARTIES:
        op.create_index(f"ix_audit_events_{column}", "audit_events", [column])
    op.drop_column("token_lines", "switch_audited_at")
    op.drop_table("audit_cleanups")
