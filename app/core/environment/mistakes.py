"""Lines that can be read, but would leave a setting at its default or at a value that nobody meant.

What cannot have been meant raises `SettingError`. The rest are warnings, since `.env` may be shared with
other programs.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import SequenceMatcher

from app.core.environment.env_file import Assignment
from app.core.environment.expansion import references
from app.core.environment.problems import SettingError, SettingWarning

# One slip in a name of ten letters or more.
TYPO_SIMILARITY = 0.9
# Above that of PGPORT and PORT, or TEST_DATABASE_URL and DATABASE_URL.
NEAR_SIMILARITY = 0.83

_SHELL_SYNTAX = re.compile(r"\$\(.+\)|`.+`|\$[A-Z][A-Z0-9_]+|.*\$\{\w+:[?+=].*\}.*")


def check_names(
    assignments: Sequence[Assignment], environ: Mapping[str, str], setting_names: Collection[str]
) -> Iterator[SettingWarning]:
    """Look for misspelt names of settings that are not set under their right name."""
    referred_to = {name for each in assignments for name in references(each)}
    unset = sorted({*setting_names} - {*environ} - {each.name for each in assignments})
    for each in assignments:
        if each.name in setting_names or each.name in referred_to or not each.value:
            continue
        name = re.sub(r"[.-]", "_", each.name.upper())
        closest = max(setting_names, key=lambda setting: _similarity(name, setting))
        if closest not in unset or _similarity(name, closest) < NEAR_SIMILARITY:
            continue
        problem = SettingWarning(
            f"{each.place} does not set {closest}, though its name is close.",
            f"Correct the name. If it is another program's, add the line {closest}= too.",
        )
        # A longer name, such as Django's EMAIL_USE_TLS, is more likely another program's than a typo.
        is_typo = closest not in name and SequenceMatcher(None, name, closest).ratio() >= TYPO_SIMILARITY
        if is_typo or name == closest:
            raise problem.as_error()
        yield problem


def check_values(
    assignments: Sequence[Assignment], setting_names: Collection[str]
) -> Iterator[SettingWarning]:
    """Look for lines run together, stray quotes, passwords that a comment cuts short, and shell syntax."""
    # `echo NAME=value >> .env` does this to a file that has no line break at its end.
    second_setting = re.compile("|".join(f"{name}=" for name in setting_names if "_" in name))
    for each in assignments:
        if not each.quote and (found := second_setting.search(each.value)):
            raise SettingError(
                f"{each.place} has {found[0]} inside its value. "
                "Give each setting a line of its own, or quote the value."
            )
        if each.name not in setting_names:
            continue
        if not each.quote:
            yield from _check_comment(each)
            yield from _check_closing_quote(each)
        if each.quote != "'" and _SHELL_SYNTAX.fullmatch(each.value):
            yield SettingWarning(
                f"{each.place} gives {each.name} text that only a shell would expand.",
                "Write the value itself, or ${NAME}. If the text is meant, put it in single quotes.",
            )


def check_repeats(
    assignments: Sequence[Assignment], setting_names: Collection[str]
) -> Iterator[SettingWarning]:
    """Look for a setting with two differing values in one file."""
    earlier: dict[str, str] = {}
    for each in (each for each in assignments if each.name in setting_names):
        if earlier.get(each.name, "") not in {"", each.value} and each.name not in references(each):
            problem = SettingWarning(
                f"{each.place} {'replaces' if each.value else 'empties'} an earlier line's {each.name}.",
                "Remove one of the two.",
            )
            if not each.value:
                raise problem.as_error()
            yield problem
        earlier[each.name] = each.value


def check_overrides(
    assignments: Sequence[Assignment], environ: Mapping[str, str], setting_names: Collection[str]
) -> Iterator[SettingWarning]:
    """Look for lines that the environment overrides by accident."""
    referred_to = {name for each in assignments for name in references(each)} - {*setting_names}
    for each in assignments:
        if environ.get(each.name, each.value) == each.value or references(each):
            continue
        is_emptied = each.name in setting_names and not environ[each.name].strip()
        # A line such as USER=doorward, written for ${USER}, loses to the shell's own variable.
        if is_emptied or each.name in referred_to:
            state = "empty" if is_emptied else "set"
            yield SettingWarning(
                f"{each.place} has no effect, since {each.name} is {state} in the environment.",
                "Unset it there, or remove the line.",
            )


def _check_comment(assignment: Assignment) -> Iterator[SettingWarning]:
    problem = SettingWarning(
        f"{assignment.place} has a # that seems to cut the value of {assignment.name} short.",
        "Put the value in single quotes.",
    )
    # What is left of such a password would be taken for a host or a port, and printed.
    if re.fullmatch(r"[\w+]+://[^/]*:[^/]*", assignment.value) and re.search(r"@\S*[/:]", assignment.comment):
        raise problem.as_error()
    if re.search("_PASSWORD$|SECRET", assignment.name) and re.match(r"#\S", assignment.comment):
        yield problem


def _check_closing_quote(assignment: Assignment) -> Iterator[SettingWarning]:
    last = assignment.value[-1:]
    if last in {"'", '"'} and assignment.value.count(last) % 2:
        problem = SettingWarning(
            f"{assignment.place} ends with a quote that was not opened.",
            "Open it, or put the value in the other kind of quotes.",
        )
        # These are free text, which may really end so.
        if not re.search("_PASSWORD$|SECRET|NAME$", assignment.name):
            raise problem.as_error()
        yield problem


def _similarity(name: str, setting: str) -> float:
    """Compare two names, in any order of their words and without a prefix such as DOORWARD_."""
    plain = re.sub("^(DOORWARD|FLASK|SQLALCHEMY)_", "", name)
    pairs = [(plain, setting), ("_".join(sorted(plain.split("_"))), "_".join(sorted(setting.split("_"))))]
    return max(SequenceMatcher(None, *pair).ratio() for pair in pairs)
