"""How a mistake in the settings is reported. No report quotes a value, since any value may be a secret."""

from typing import NamedTuple


class SettingError(Exception):
    """A bad setting, which keeps Doorward from starting. The message is one line that names it."""


class SettingWarning(NamedTuple):
    """Something that looks like a mistake, but may be meant."""

    message: str
    advice: str

    def as_error(self) -> SettingError:
        return SettingError(f"{self.message} {self.advice}")
