"""The columns in which the application keeps its own data about a user or an organization."""

from typing import Any

from sqlalchemy import JSON, Index, String, text
from sqlalchemy.orm import Mapped, mapped_column

EXTERNAL_ID_MAX_LENGTH = 255
METADATA_MAX_BYTES = 8 * 1024


class ApplicationFields:
    """Only the management API reads and writes these. The model needs `external_id_index()` too."""

    external_id: Mapped[str | None] = mapped_column(String(EXTERNAL_ID_MAX_LENGTH))
    # The API calls it `metadata`, which is a name that SQLAlchemy reserves.
    app_metadata: Mapped[dict[str, Any]] = mapped_column(JSON, server_default="{}")


def external_id_index() -> Index:
    is_set = text("external_id IS NOT NULL")
    return Index(None, "external_id", unique=True, sqlite_where=is_set, postgresql_where=is_set)
