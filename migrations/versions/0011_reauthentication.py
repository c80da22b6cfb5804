"""When a session's owner last showed who they are"""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.add_column("sessions", sa.Column("authenticated_at", sa.DateTime(), nullable=True))


def downgrade() -> None:
    op.drop_column("sessions", "authenticated_at")
