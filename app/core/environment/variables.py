"""Reading environment variables as numbers, flags, lists and other types. An empty one counts as unset."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import TypeVar

from app.core.environment.problems import SettingError
from app.core.errors import InvalidValue

T = TypeVar("T")

TEN_YEARS_IN_SECONDS = 3650 * 24 * 3600


class Variables:
    """The variables that `names` lists. Each method raises `SettingError` for a value that is not valid."""

    def __init__(self, environ: Mapping[str, str], names: Collection[str]) -> None:
        self._values = {name: (environ.get(name) or "").strip() for name in names}
        for name, text in self._values.items():
            # Python gives the environment's undecodable bytes as surrogates.
            if re.search("[\0\ud800-\udfff]", text):
                raise SettingError(f"{name} is not valid: It holds bytes that are not UTF-8 text.")

    def get(self, name: str, parse: Callable[[str], T], default: T) -> T:
        return parse_setting(name, self._values[name], parse) if self._values[name] else default

    def items(self, name: str, parse: Callable[[str], T], default: str = "") -> tuple[T, ...]:
        """Parse each entry of a list that is separated by commas."""
        entries = map(str.strip, (self._values[name] or default).split(","))
        return tuple(parse_setting(name, entry, parse) for entry in entries if entry)

    def integer(self, name: str, default: int, lowest: int, highest: int = TEN_YEARS_IN_SECONDS) -> int:
        text = self._values[name] or str(default)
        if not re.fullmatch(r"[0-9]{1,10}", text) or not lowest <= int(text) <= highest:
            raise SettingError(f"{name} must be a whole number from {lowest} to {highest}.")
        return int(text)

    def flag(self, name: str, *, default: bool) -> bool:
        text = (self._values[name] or str(default)).lower()
        if text not in {"true", "1", "yes", "on", "false", "0", "no", "off"}:
            raise SettingError(f"{name} must be true or false.")
        return text in {"true", "1", "yes", "on"}

    def choice(self, name: str, default: str, *others: str) -> str:
        """Return the value, which must be `default` or one of `others`."""
        text = self._values[name] or default
        if text not in (default, *others):
            raise SettingError(f"{name} must be {' or '.join((default, *others))}.")
        return text

    def require_in_production(self, *names: str) -> None:
        if missing := [name for name in names if not self._values[name]]:
            raise SettingError(f"{' and '.join(missing)} must be set when APP_ENV is production.")


def parse_setting(name: str, text: str, parse: Callable[[str], T]) -> T:
    """Call `parse`, and turn its failure into a `SettingError`."""
    try:
        return parse(text)
    except InvalidValue as error:
        raise SettingError(f"{name} is not valid: {error}") from None
    except ValueError:
        # A library's message may quote the value, and so a password pasted into the wrong setting.
        raise SettingError(f"{name} is not valid: See docs/configuration.md for its form.") from None
