"""The browser cookie of a session"""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.add_column("sessions", sa.Column("browser_digest", sa.String(length=64), nullable=True))
    op.create_index(op.f("ix_sessions_browser_digest"), "sessions", ["browser_digest"], unique=True)


def downgrade() -> None:
    op.drop_index(op.f("ix_sessions_browser_digest"), "sessions")
    with op.batch_alter_table("sessions") as batch:
        batch.drop_column("browser_digest")
