"""How an optional profile field, such as `phone`, is declared.

A `profile_field` on the `User` model is all that a field needs besides its migration. The API, the data
export, `doorward users show`, and import and export all go through `PROFILE_FIELDS`.
"""

from collections.abc import Callable
from dataclasses import dataclass

from sqlalchemy import String
from sqlalchemy.orm import MappedColumn, mapped_column

from app.core.db import Model
from app.core.validation.text import single_line


@dataclass(frozen=True)
class ProfileField:
    max_length: int
    # Returns the value to store, or raises `InvalidValue`. Without it, any single line of text is valid.
    normaliser: Callable[[str], str] | None = None
    # For the OpenAPI document.
    example: str | None = None
    # Other headers that an imported file may have for this field, with ", " between them.
    import_headers: str = ""

    def normalise(self, text: str) -> str:
        return self.normaliser(text) if self.normaliser else single_line(text, self.max_length)


def profile_field(
    max_length: int,
    normaliser: Callable[[str], str] | None = None,
    *,
    example: str | None = None,
    import_headers: str = "",
) -> MappedColumn[str | None]:
    """Return a nullable text column that carries its `ProfileField`."""
    field = ProfileField(max_length, normaliser, example, import_headers)
    return mapped_column(String(max_length), info={"profile": field})


def profile_fields_of(model: type[Model]) -> dict[str, ProfileField]:
    """Return the model's profile fields by name, in the order of their declaration."""
    columns = Model.metadata.tables[model.__tablename__].columns
    return {column.name: column.info["profile"] for column in columns if "profile" in column.info}
