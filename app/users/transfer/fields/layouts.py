"""Matching the CSV headers or JSON keys of a record to Doorward's columns. The result is a `Layout`."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache

from app.core.errors import InvalidValue
from app.models import PROFILE_FIELDS
from app.users.transfer.fields.columns import NAME_COLUMNS, column_for, fold_header
from app.users.transfer.fields.status import STATUS_HEADERS, looks_like_status, split_into_words

# Objects whose keys count as the row's own, such as Django's "fields".
_ENVELOPES = {"fields", "user"}
# How many parts of a dotted header are looked into. Users choose the keys in their own metadata, and a key
# with thousands of dots must not stall the import or overflow the stack.
_MAX_HEADER_PARTS = 20
# The folded names of objects that users can often edit themselves, such as `user_metadata`. To prevent
# privilege escalation, their keys can supply a profile or restrict an account, but never give a role, a
# password, an email address or its verification.
_METADATA = re.compile(
    "(?:raw)?(?:user|app)?metadata|(?:custom)?attributes|customclaims|profile|account|name"
)
_PROFILE_COLUMNS = (*NAME_COLUMNS, *PROFILE_FIELDS)
# Matches the words of a header about second factors: "mfa enabled", "otp secret", "two factor confirmed at".
_SECOND_FACTOR = re.compile(r"2 ?fa|\bmfa|\b[th]?otp|(?:two|multi|second) ?factor|^factors$")
# Matches a folded header that marks the admins of another system: "isadmin", "issuperuser", "roles".
_ADMIN_FLAG = re.compile(
    "(?:is|has)?(?:super|site|sys|system|org)?(?:admin|administrator)(?:user|flag|role)?"
    "|(?:is)?(?:superuser|staff)|isowner|(?:user)?(?:roles|roleids?)"
)
# Matches words such as "ban reason" or "deleted by". It captures the first three letters of the word before,
# which is enough to pair "ban reason" with a column called "banned".
_DETAIL_OF_BAN = re.compile(r"\b(\w{3})\w* (?:reason|by|by id|note)$")
# Matches words such as "confirmation token" or "verification sent at".
_DETAIL_OF_VERIFICATION = re.compile(r"(?:verif|confirm).* (?:token|code|sent)\b")


@dataclass(frozen=True)
class ColumnChoices:
    """The operator's --map options, as pairs of header and column, and the headers given to --ignore."""

    mapped: tuple[tuple[str, str], ...] = ()
    ignored: tuple[str, ...] = ()

    def column_for(self, header: str) -> str | None:
        """Return the column that --map gives this header, if any."""
        return next(
            (column for name, column in self.mapped if fold_header(name) in _folded_names(header)), None
        )

    def ignores(self, header: str) -> bool:
        """Return whether --ignore names this header, or an object that contains it."""
        return any(fold_header(name) in _folded_paths(header) for name in self.ignored)

    def unmatched(self, headers: set[str]) -> dict[str, list[str]]:
        """Return, for each of the two options, the names given to it that match none of these headers."""
        names = {name for header in headers for name in _folded_names(header)}
        paths = {path for header in headers for path in _folded_paths(header)}
        return {
            "--map": [name for name, _ in self.mapped if fold_header(name) not in names],
            "--ignore": [name for name in self.ignored if fold_header(name) not in paths],
        }


@lru_cache(maxsize=4096)
def _folded_names(header: str) -> frozenset[str]:
    """Return the folded names that a header goes by: `fields.password` is also `password`."""
    parent, _, key = header.partition(".")
    inner = (
        _folded_names(key) if key and len(header) < 200 and fold_header(parent) in _ENVELOPES else frozenset()
    )
    return inner | {fold_header(header)}


@lru_cache(maxsize=4096)
def _folded_paths(header: str) -> frozenset[str]:
    """Return the folded names of a dotted header and of each object that contains it."""
    parts = header.split(".", _MAX_HEADER_PARTS)
    return frozenset(name for end in range(len(parts)) for name in _folded_names(".".join(parts[: end + 1])))


@dataclass
class Layout:
    """What each cell of a record is for. A position is an index into the record's headers and cells."""

    # For each value column, the positions that can supply it. The first that is not blank counts.
    values: dict[str, list[int]] = field(default_factory=dict)
    # The status column at each position that has one.
    statuses: dict[int, str] = field(default_factory=dict)
    in_metadata: set[int] = field(default_factory=set)
    second_factors: list[int] = field(default_factory=list)
    # Headers whose values are not imported.
    ignored: list[str] = field(default_factory=list)
    # Unknown headers that may decide who can sign in. They stop the import.
    unknown_statuses: list[str] = field(default_factory=list)
    # Headers such as `is_admin`. They make no one an admin, and turn off the default admin.
    admin_flags: list[str] = field(default_factory=list)
    # Whether there are columns for the first and the last name, as in Doorward's own layout. It is always
    # false for another product's export.
    has_both_names: bool = False
    # Whether, besides that, the status columns have Doorward's own headers. Only then does a blank
    # email_verified mean true.
    is_doorward_layout: bool = False


def build_layout(headers: tuple[str, ...], choices: ColumnChoices, *, is_product: bool) -> Layout:
    """Match headers to columns. A header that is "" is skipped.

    Raises `InvalidValue` if two headers are equally good for one value.
    """
    layout = Layout()
    candidates = defaultdict(list)
    unknown = []
    for position, header in enumerate(headers):
        column, is_metadata = _classify(header, choices)
        if is_metadata:
            layout.in_metadata.add(position)
        if column in STATUS_HEADERS:
            layout.statuses[position] = column
        elif column:
            candidates[column].append(position)
        elif header.strip():
            unknown.append(position)
    layout.has_both_names = not is_product and all(
        set(candidates[column]) - layout.in_metadata for column in ("first_name", "last_name")
    )
    layout.is_doorward_layout = layout.has_both_names and all(
        is_doorward_header(headers[position], column) or column in ("status", "state")
        for position, column in layout.statuses.items()
        if position not in layout.in_metadata
    )
    for column, positions in candidates.items():
        direct = [position for position in positions if position not in layout.in_metadata]
        fallbacks = [
            position for position in positions if position not in direct and not layout.has_both_names
        ]
        if chosen := _choose_positions(column, direct, headers, choices) + fallbacks:
            layout.values[column] = chosen
        layout.ignored += [headers[position] for position in positions if position not in chosen]
    for position in unknown:
        _record_unknown_header(layout, position, headers, is_product=is_product)
    return layout


def is_doorward_header(header: str, column: str) -> bool:
    """Return whether this is one of Doorward's three status columns, under a header that its files use."""
    if column == "active":
        return fold_header(header) in ("active", "isactive", "enabled")
    # Firebase and Keycloak write emailVerified, and mean false by a blank.
    return column in ("email_verified", "disabled") and (
        fold_header(header) == fold_header(column) and header != "emailVerified"
    )


@lru_cache(maxsize=4096)
def _classify(header: str, choices: ColumnChoices, depth: int = 0) -> tuple[str | None, bool]:
    """Return the header's column, if it has one, and whether it lies in metadata."""
    if column := choices.column_for(header) or column_for(header):
        return column, False
    parent, _, key = header.partition(".")
    if key and depth < _MAX_HEADER_PARTS and fold_header(parent) in _ENVELOPES:
        return _classify(key, choices, depth + 1)
    if key and _METADATA.fullmatch(fold_header(parent)):
        column = column_for(key)
        # Any other column, such as `role`, would allow privilege escalation through user-editable metadata.
        if column in _PROFILE_COLUMNS or column in STATUS_HEADERS:
            return column, True
    return None, False


def _choose_positions(
    column: str, positions: list[int], headers: tuple[str, ...], choices: ColumnChoices
) -> list[int]:
    """Return the positions to read, when several headers stand for one column.

    A header given to --map wins, and then the column's own name over an alias. Only `name` may keep several.
    """
    if mapped := [position for position in positions if choices.column_for(headers[position])]:
        positions = mapped
    if column == "name":
        return positions
    names = {position: fold_header(headers[position]) for position in positions}
    # Where there is also a "Job Title", as in Outlook's files, "Title" holds Mr or Ms.
    preferred_name = "jobtitle" if "jobtitle" in names.values() else fold_header(column)
    best = [position for position in positions if names[position] == preferred_name] or positions
    if len(best) > 1:
        first, second, *_ = (headers[position] for position in best)
        raise InvalidValue(f"Both {first!r} and {second!r} could be {column}. Rename or remove one.")
    return best


def _record_unknown_header(
    layout: Layout, position: int, headers: tuple[str, ...], *, is_product: bool
) -> None:
    """Add a header that matches no column to the ignored ones, and to any other list that it belongs in."""
    header = headers[position]
    words = split_into_words(header)
    if _SECOND_FACTOR.search(words):
        layout.second_factors.append(position)
    elif _ADMIN_FLAG.fullmatch(fold_header(header.rpartition(".")[2])):
        layout.admin_flags.append(header)
    elif looks_like_status(words) and not _is_status_detail(words, layout, headers, is_product=is_product):
        layout.unknown_statuses.append(header)
    layout.ignored.append(header)


def _is_status_detail(words: str, layout: Layout, headers: tuple[str, ...], *, is_product: bool) -> bool:
    """Return whether a header only adds detail to a status that is read, like "ban reason" to "banned"."""
    if match := _DETAIL_OF_BAN.search(words):
        return any(
            f" {match[1]}" in f" {split_into_words(headers[position])}" for position in layout.statuses
        )
    has_verification = is_product or "email_verified" in layout.statuses.values()
    return has_verification and _DETAIL_OF_VERIFICATION.search(words) is not None
