from enum import StrEnum
from typing import NamedTuple


class Level(StrEnum):
    OK = "ok"
    # Doorward works, but perhaps not as its operator would want.
    WARNING = "warning"
    FAULT = "fault"


class Finding(NamedTuple):
    check: str
    level: Level
    message: str
    advice: str | None = None
