"""Deciding what each of a row's headers or keys is for."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache

from app.core.errors import InvalidValue
from app.models import PROFILE_FIELDS
from app.users.transfer.fields.columns import NAMES, column_for, fold_header
from app.users.transfer.fields.status import STATUS_HEADERS, looks_like_status, words_of

# Objects whose keys count as the row's own, such as Django's "fields".
_ENVELOPES = {"fields", "user"}
# Objects that users can often edit. They can supply a profile or restrict an account, but grant nothing.
_METADATA = re.compile(
    "(?:raw)?(?:user|app)?metadata|(?:custom)?attributes|customclaims|profile|account|name"
)
_PROFILE = (*NAMES, *PROFILE_FIELDS)
_SECOND_FACTOR = re.compile(r"2 ?fa|\bmfa|\b[th]?otp|(?:two|multi|second) ?factor|^factors$")
_ADMIN_FLAG = re.compile(
    "(?:is|has)?(?:super|site|sys|system|org)?(?:admin|administrator)(?:user|flag|role)?"
    "|(?:is)?(?:superuser|staff)|isowner|(?:user)?(?:roles|roleids?)"
)
# These say nothing more than the column beside them: "ban reason" beside "banned", for example.
_DETAIL_OF_BAN = re.compile(r"\b(\w{3})\w* (?:reason|by|by id|note)$")
_DETAIL_OF_VERIFICATION = re.compile(r"(?:verif|confirm).* (?:token|code|sent)\b")


@dataclass(frozen=True)
class ColumnChoices:
    """The operator's decisions: headers with the column that each one is, and headers to ignore."""

    mapped: tuple[tuple[str, str], ...] = ()
    ignored: tuple[str, ...] = ()

    def column_for(self, header: str) -> str | None:
        return next((to for name, to in self.mapped if fold_header(name) in _names(header)), None)

    def ignores(self, header: str) -> bool:
        """Ignoring an object ignores the keys in it."""
        return any(fold_header(name) in _paths(header) for name in self.ignored)

    def unmatched(self, headers: set[str]) -> dict[str, list[str]]:
        """Return the names given to each option that none of these headers goes by."""
        names = {name for header in headers for name in _names(header)}
        paths = {path for header in headers for path in _paths(header)}
        return {
            "--map": [name for name, _ in self.mapped if fold_header(name) not in names],
            "--ignore": [name for name in self.ignored if fold_header(name) not in paths],
        }


@lru_cache(maxsize=4096)
def _names(header: str) -> frozenset[str]:
    """Return the folded names that a header goes by: `fields.password` is also `password`."""
    parent, _, key = header.partition(".")
    inner = _names(key) if key and len(header) < 200 and fold_header(parent) in _ENVELOPES else frozenset()
    return inner | {fold_header(header)}


@lru_cache(maxsize=4096)
def _paths(header: str) -> frozenset[str]:
    """Return the names of a header and of the objects around it."""
    parts = header.split(".")
    return frozenset(name for end in range(len(parts)) for name in _names(".".join(parts[: end + 1])))


@dataclass
class Layout:
    # The positions that can give each value. The first that is not blank counts.
    values: dict[str, list[int]] = field(default_factory=dict)
    statuses: dict[int, str] = field(default_factory=dict)
    in_metadata: set[int] = field(default_factory=set)
    second_factors: list[int] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    # Unknown headers that may decide who can sign in.
    doubtful: list[str] = field(default_factory=list)
    admin_flags: list[str] = field(default_factory=list)
    # As Doorward's own layout has. A product's export never counts.
    has_both_names: bool = False
    # Whether the status columns are Doorward's too. Only then is a blank email_verified true.
    is_own: bool = False


def lay_out(headers: tuple[str, ...], choices: ColumnChoices, *, is_product: bool) -> Layout:
    """Match headers to columns. A header that is "" is passed over."""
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
    layout.is_own = layout.has_both_names and all(
        is_own_header(headers[position], column) or column in ("status", "state")
        for position, column in layout.statuses.items()
        if position not in layout.in_metadata
    )
    for column, positions in candidates.items():
        direct = [position for position in positions if position not in layout.in_metadata]
        fallbacks = [at for at in positions if at not in direct and not layout.has_both_names]
        if chosen := _choose(column, direct, headers, choices) + fallbacks:
            layout.values[column] = chosen
        layout.ignored += [headers[position] for position in positions if position not in chosen]
    for position in unknown:
        _file_unknown(layout, position, headers, is_product=is_product)
    return layout


def is_own_header(header: str, column: str) -> bool:
    """Whether this is one of Doorward's three status columns, under a name that its own files use."""
    if column == "active":
        return fold_header(header) in ("active", "isactive", "enabled")
    # Firebase and Keycloak write emailVerified, and mean false by a blank.
    return column in ("email_verified", "disabled") and (
        fold_header(header) == fold_header(column) and header != "emailVerified"
    )


@lru_cache(maxsize=4096)
def _classify(header: str, choices: ColumnChoices) -> tuple[str | None, bool]:
    """Return the header's column, if it has one, and whether it lies in metadata."""
    if column := choices.column_for(header) or column_for(header):
        return column, False
    parent, _, key = header.partition(".")
    if key and fold_header(parent) in _ENVELOPES:
        return _classify(key, choices)
    if key and _METADATA.fullmatch(fold_header(parent)):
        column = column_for(key)
        if column in _PROFILE or column in STATUS_HEADERS:
            return column, True
    return None, False


def _choose(column: str, positions: list[int], headers: tuple[str, ...], choices: ColumnChoices) -> list[int]:
    """A mapped header wins, and then the column's own name over another that it goes by."""
    if mapped := [position for position in positions if choices.column_for(headers[position])]:
        positions = mapped
    if column == "name":
        return positions
    names = {position: fold_header(headers[position]) for position in positions}
    # Beside a job title, as in Outlook's files, a title is Mr or Ms.
    surest = "jobtitle" if "jobtitle" in names.values() else fold_header(column)
    best = [position for position in positions if names[position] == surest] or positions
    if len(best) > 1:
        first, second, *_ = (headers[position] for position in best)
        raise InvalidValue(f"Both {first!r} and {second!r} could be {column}. Rename or remove one.")
    return best


def _file_unknown(layout: Layout, position: int, headers: tuple[str, ...], *, is_product: bool) -> None:
    header = headers[position]
    words = words_of(header)
    if _SECOND_FACTOR.search(words):
        layout.second_factors.append(position)
    elif _ADMIN_FLAG.fullmatch(fold_header(header.rpartition(".")[2])):
        layout.admin_flags.append(header)
    elif looks_like_status(words) and not _is_detail(words, layout, headers, is_product=is_product):
        layout.doubtful.append(header)
    layout.ignored.append(header)


def _is_detail(words: str, layout: Layout, headers: tuple[str, ...], *, is_product: bool) -> bool:
    """Whether a header only adds to a status column that is read."""
    if found := _DETAIL_OF_BAN.search(words):
        return any(f" {found[1]}" in f" {words_of(headers[position])}" for position in layout.statuses)
    has_verification = is_product or "email_verified" in layout.statuses.values()
    return has_verification and _DETAIL_OF_VERIFICATION.search(words) is not None
