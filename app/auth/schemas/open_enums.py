"""Fields whose values come from a list that later releases may add to.

A plain `enum` would make an older client reject a new value. So the OpenAPI document names the list of
known values, and describes each such field as one of those values or any other string.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from app.audit import Action
from app.core.errors import Code
from app.events.recording import EventType


class OpenEnum(NamedTuple):
    name: str
    plural: str
    values: Iterable[object]

    def component(self) -> dict[str, Any]:
        """Return the named schema that lists the known values."""
        return {
            "type": "string",
            "enum": [str(value) for value in self.values],
            "description": f"The {self.plural} that this release knows. Later releases may add more.",
        }

    def field_metadata(self, description: str) -> dict[str, Any]:
        """Return the `metadata` of a string field that holds one of the values."""
        return {
            "anyOf": [{"$ref": f"#/components/schemas/{self.name}"}, {"type": "string"}],
            "description": f"{description} `{self.name}` lists the known values. "
            "Later releases may add more, so accept any string.",
        }


ERROR_CODES = OpenEnum("ErrorCode", "error codes", Code)
AUDIT_ACTIONS = OpenEnum("AuditAction", "audit actions", Action)
EVENT_TYPES = OpenEnum("EventType", "event types", EventType)
OPEN_ENUMS = (ERROR_CODES, AUDIT_ACTIONS, EVENT_TYPES)
