"""Finding lines of `.env` that parse, but would leave a setting at its default or at an unintended value.

What cannot have been meant raises `SettingError`. The rest are warnings, since `.env` may be shared with
other programs.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import SequenceMatcher

from app.core.environment.env_file import Assignment
from app.core.environment.expansion import references
from app.core.environment.parsers import HEX_COLOR
from app.core.environment.problems import SettingError, SettingWarning

# From this similarity on, a name is taken for a typo. One slip in a name of ten letters or more reaches it.
TYPO_SIMILARITY = 0.9
# From this one on, a name gets a warning. PGPORT and PORT, or TEST_DATABASE_URL and DATABASE_URL, are below.
NEAR_SIMILARITY = 0.83
# Names that are close to a setting's, but so usual in other programs that they are no slip.
_USUAL_NAMES = {"API_URL"}

_SHELL_SYNTAX = re.compile(r"\$\(.+\)|`.+`|\$[A-Z][A-Z0-9_]+|.*\$\{\w+:[?+=].*\}.*")


def check_names(
    assignments: Sequence[Assignment], environ: Mapping[str, str], setting_names: Collection[str]
) -> Iterator[SettingWarning]:
    """Look for misspelt names of settings that are not set under their right name."""
    referred_to = {name for assignment in assignments for name in references(assignment)}
    unset = sorted({*setting_names} - {*environ} - {assignment.name for assignment in assignments})
    for assignment in assignments:
        if assignment.name in setting_names or assignment.name in referred_to or not assignment.value:
            continue
        name = re.sub(r"[.-]", "_", assignment.name.upper())
        closest = max(setting_names, key=lambda setting: _similarity(name, setting))
        if name in _USUAL_NAMES or closest not in unset or _similarity(name, closest) < NEAR_SIMILARITY:
            continue
        problem = SettingWarning(
            f"{assignment.place} does not set {closest}, though its name is close.",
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
    for assignment in assignments:
        if not assignment.quote and (match := second_setting.search(assignment.value)):
            raise SettingError(
                f"{assignment.place} has {match[0]} inside its value. "
                "Give each setting a line of its own, or quote the value."
            )
        if assignment.name not in setting_names:
            continue
        if not assignment.quote:
            yield from _check_comment(assignment)
            yield from _check_closing_quote(assignment)
        if assignment.quote != "'" and _SHELL_SYNTAX.fullmatch(assignment.value):
            yield SettingWarning(
                f"{assignment.place} gives {assignment.name} text that only a shell would expand.",
                "Write the value itself, or ${NAME}. If the text is meant, put it in single quotes.",
            )


def check_repeats(
    assignments: Sequence[Assignment], setting_names: Collection[str]
) -> Iterator[SettingWarning]:
    """Look for a setting with two differing values in one file."""
    earlier_values: dict[str, str] = {}
    for assignment in assignments:
        name, value = assignment.name, assignment.value
        if name not in setting_names:
            continue
        if earlier_values.get(name, "") not in {"", value} and name not in references(assignment):
            problem = SettingWarning(
                f"{assignment.place} {'replaces' if value else 'empties'} an earlier line's {name}.",
                "Remove one of the two.",
            )
            if not value:
                raise problem.as_error()
            yield problem
        earlier_values[name] = value


def check_overrides(
    assignments: Sequence[Assignment], environ: Mapping[str, str], setting_names: Collection[str]
) -> Iterator[SettingWarning]:
    """Look for lines that the environment overrides by accident."""
    referred_to = {name for assignment in assignments for name in references(assignment)} - {*setting_names}
    for assignment in assignments:
        if environ.get(assignment.name, assignment.value) == assignment.value or references(assignment):
            continue
        is_emptied = assignment.name in setting_names and not environ[assignment.name].strip()
        # A line such as USER=doorward, written for ${USER}, loses to the shell's own variable.
        if is_emptied or assignment.name in referred_to:
            state = "empty" if is_emptied else "set"
            yield SettingWarning(
                f"{assignment.place} has no effect, since {assignment.name} is {state} in the environment.",
                "Unset it there, or remove the line.",
            )


def _check_comment(assignment: Assignment) -> Iterator[SettingWarning]:
    """Look for a # that was meant as part of an unquoted value, but starts a comment."""
    problem = SettingWarning(
        f"{assignment.place} has a # that seems to cut the value of {assignment.name} short.",
        "Put the value in single quotes.",
    )
    # If the # is in a URL's password, the part before it would be taken for a host or a port, and printed.
    if re.fullmatch(r"[\w+]+://[^/]*:[^/]*", assignment.value) and re.search(r"@\S*[/:]", assignment.comment):
        raise problem.as_error()
    # BRAND_COLOR=#0a7 is a value, but a space before the # makes a comment of it.
    is_color = re.fullmatch(rf"#{HEX_COLOR}(\s+#.*)?", assignment.comment)
    if assignment.name == "BRAND_COLOR" and is_color and not assignment.value:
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
        # Passwords, secrets and names are free text, which may really end in a quote.
        if not re.search("_PASSWORD$|SECRET|NAME$", assignment.name):
            raise problem.as_error()
        yield problem


def _similarity(name: str, setting: str) -> float:
    """Compare two names, in any order of their words and without a prefix such as DOORWARD_."""
    unprefixed = re.sub("^(DOORWARD|FLASK|SQLALCHEMY)_", "", name)
    pairs = [
        (unprefixed, setting),
        ("_".join(sorted(unprefixed.split("_"))), "_".join(sorted(setting.split("_")))),
    ]
    return max(SequenceMatcher(None, *pair).ratio() for pair in pairs)
