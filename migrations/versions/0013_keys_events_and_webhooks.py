"""Keys, events and webhooks"""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"

_BIG_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "event_counter",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("last_number", _BIG_ID, nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_event_counter")),
    )
    op.create_table(
        "events",
        sa.Column("id", _BIG_ID, nullable=False),
        sa.Column("number", _BIG_ID, nullable=True),
        sa.Column("type", sa.String(length=32), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("user_id", _BIG_ID, nullable=True),
        sa.Column("organization_id", _BIG_ID, nullable=True),
        sa.Column("invitation_id", _BIG_ID, nullable=True),
        sa.Column("session_id", sa.String(length=32), nullable=True),
        sa.Column("role", sa.String(length=32), nullable=True),
        sa.Column("active", sa.Boolean(), nullable=True),
        sa.Column("disabled", sa.Boolean(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_events")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "webhook_endpoints",
        sa.Column("id", _BIG_ID, nullable=False),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("event_types", sa.JSON(), nullable=False),
        sa.Column("sealed_secret", sa.Text(), nullable=False),
        sa.Column("sealed_earlier_secret", sa.Text(), nullable=True),
        sa.Column("earlier_secret_expires_at", sa.DateTime(), nullable=True),
        sa.Column("failing_since", sa.DateTime(), nullable=True),
        sa.Column("last_error", sa.Text(), nullable=True),
        sa.Column("paused_until", sa.DateTime(), nullable=True),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_webhook_endpoints")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "api_keys",
        sa.Column("id", _BIG_ID, nullable=False),
        sa.Column("kind", sa.String(length=16), nullable=False),
        sa.Column("name", sa.String(length=100), nullable=False),
        sa.Column("digest", sa.String(length=64), nullable=False),
        sa.Column("hint", sa.String(length=32), nullable=False),
        sa.Column("organization_id", _BIG_ID, nullable=True),
        sa.Column("creator_id", _BIG_ID, nullable=True),
        sa.Column("scope_list", sa.Text(), nullable=False),
        sa.Column("read_only", sa.Boolean(), nullable=False),
        sa.Column("user_id", _BIG_ID, nullable=True),
        sa.Column("sso_organization_id", _BIG_ID, nullable=True),
        sa.Column("passed_second_factor", sa.Boolean(), nullable=False),
        sa.Column("expires_at", sa.DateTime(), nullable=True),
        sa.Column("last_used_at", sa.DateTime(), nullable=True),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(
            ["creator_id"], ["users.id"], name=op.f("fk_api_keys_creator_id"), ondelete="SET NULL"
        ),
        sa.ForeignKeyConstraint(
            ["organization_id"],
            ["organizations.id"],
            name=op.f("fk_api_keys_organization_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["user_id"], ["users.id"], name=op.f("fk_api_keys_user_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_api_keys")),
        sa.UniqueConstraint("digest", name=op.f("uq_api_keys_digest")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "webhook_deliveries",
        sa.Column("endpoint_id", _BIG_ID, nullable=False),
        sa.Column("event_id", _BIG_ID, nullable=False),
        sa.Column("id", _BIG_ID, nullable=False),
        sa.Column("status", sa.String(length=16), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("next_attempt_at", sa.DateTime(), nullable=False),
        sa.Column("last_error", sa.Text(), nullable=True),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(
            ["endpoint_id"],
            ["webhook_endpoints.id"],
            name=op.f("fk_webhook_deliveries_endpoint_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["event_id"], ["events.id"], name=op.f("fk_webhook_deliveries_event_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_webhook_deliveries")),
        sqlite_autoincrement=True,
    )
    _create_index("events", "number", unique=True, where="number IS NOT NULL")
    _create_index("events", "id", name="ix_events_unnumbered", where="number IS NULL")
    for column in ("creator_id", "organization_id", "user_id"):
        _create_index("api_keys", column)
    _create_index("webhook_deliveries", "endpoint_id", "status", "next_attempt_at", "id")
    _create_index("webhook_deliveries", "event_id")

    op.add_column(
        "invitations", sa.Column("by_operator", sa.Boolean(), server_default=sa.false(), nullable=False)
    )
    for table in ("organizations", "users"):
        op.add_column(table, sa.Column("external_id", sa.String(length=255), nullable=True))
        op.add_column(table, sa.Column("app_metadata", sa.JSON(), server_default="{}", nullable=False))
        _create_index(table, "external_id", unique=True, where="external_id IS NOT NULL")


def downgrade() -> None:
    for table in ("users", "organizations"):
        op.drop_index(op.f(f"ix_{table}_external_id"), table)
        op.drop_column(table, "app_metadata")
        op.drop_column(table, "external_id")
    op.drop_column("invitations", "by_operator")
    for table in ("webhook_deliveries", "api_keys", "webhook_endpoints", "events", "event_counter"):
        op.drop_table(table)


def _create_index(table: str, *columns: str, name: str = "", unique: bool = False, where: str = "") -> None:
    condition = sa.text(where) if where else None
    name = op.f(name or "_".join(("ix", table, *columns)))
    op.create_index(name, table, columns, unique=unique, sqlite_where=condition, postgresql_where=condition)
