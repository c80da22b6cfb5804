"""The result of one of the checks of `doorward doctor`, and how serious it is."""

from enum import StrEnum
from typing import NamedTuple


class Level(StrEnum):
    OK = "ok"
    # Doorward works, but perhaps not as its operator would want.
    WARNING = "warning"
    # Something does not work, and the command exits with 1.
    FAULT = "fault"


class Finding(NamedTuple):
    """One entry of the report. The field names are the keys that `doorward doctor --json` prints."""

    check: str
    level: Level
    message: str
    advice: str | None = None
