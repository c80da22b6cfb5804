"""Warning about settings in files that Doorward does not read, such as `.env.txt` or `../.env`."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from dotenv import find_dotenv

from app.core.environment.env_file import read_assignments
from app.core.environment.problems import SettingError, SettingWarning

# Notepad and TextEdit add an extension, and browsers drop the dot from a download's name.
_MISNAMED = (".env.txt", "env.txt", "env")
_OTHER_TOOLS = (".flaskenv", ".env.local", ".env.production")


def check_unread_files(unset: Collection[str], *, has_env_file: bool) -> Iterator[SettingWarning]:
    """Look for files that name a setting in `unset`. Raise `SettingError` for a lone `.env.txt`."""
    for path in map(Path, (*_MISNAMED, *_OTHER_TOOLS)):
        if name := _first_setting(path, unset):
            problem = SettingWarning(
                f"{path} has {name}, but only .env is read.", "Move its settings to .env, or remove them."
            )
            if path.name == ".env.txt" and not has_env_file:
                raise problem.as_error()
            yield problem
    parent_env_file = "" if has_env_file else find_dotenv(usecwd=True)
    if parent_env_file and (name := _first_setting(Path(parent_env_file), unset)):
        yield SettingWarning(
            f"{parent_env_file} has {name}, but only the working folder's .env is read.",
            "Run Doorward in that folder. If the file is another project's, make an empty .env here.",
        )


def _first_setting(path: Path, names: Collection[str]) -> str | None:
    """Return the first of these names to which the file gives a value, if any."""
    # The file may be another program's, so a fault in it is none of ours.
    with suppress(SettingError, OSError):
        if path.is_file():
            return next(
                (
                    assignment.name
                    for assignment in read_assignments(path)
                    if assignment.name in names and assignment.value
                ),
                None,
            )
    return None
