"""Turning one record of an import file into a validated `Person`.

The person never gets more access than the record clearly grants: where columns disagree, the more restrictive
one wins.
"""

import shlex
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from app.core.errors import InvalidValue
from app.core.validation.emails import name_from_email
from app.core.validation.text import trim_pasted
from app.models import PROFILE_FIELDS
from app.users.transfer.fields.columns import Person, fold_header, read_value
from app.users.transfer.fields.layouts import ColumnChoices, Layout, build_layout, is_doorward_header
from app.users.transfer.fields.names import complete_names
from app.users.transfer.fields.status import MISSING_VALUES, Status, is_boolean, is_missing, read_status
from app.users.transfer.formats.cells import unescape_cell
from app.users.transfer.formats.nesting import flatten
from app.users.transfer.formats.records import Record
from app.users.transfer.products import allauth
from app.users.transfer.products.hashes import FirebaseHashConfig
from app.users.transfer.products.translation import Product, SkipRecord, Translation, recognise_product

_STATUS_NOTES = {
    Status.BANNED_FOR_A_TIME: "The ban has an end date, but here it lasts until you run `users enable`.",
    Status.PASSWORD_EXPIRED: "The password was temporary or expired, so there is none until a reset.",
}
_SECOND_FACTOR_NOTE = "Second factors do not carry over. The password alone is enough until they enrol again."
_NULL_VERIFIED_NOTE = (
    "Unverified, since email_verified is null. Write true, or leave it blank, to vouch for them."
)
_NO_NAME_NOTE = "There is no name, so the first name is the part of the email address before the @."
_NO_EMAIL_KEY_ERROR = (
    'email: This key is missing. Name it with --map KEY=email, or put the list under "users".'
)
# Values of a column such as `mfa_enabled` or `mfa_factors` that mean the user has no second factor.
_NO_SECOND_FACTOR_VALUES = {*MISSING_VALUES, "false", "f", "no", "n", "0", "[]", "{}", "()"}


@dataclass
class Row:
    """A flattened record with its layout, and the result of reading it: a `person`, or else `errors`."""

    headers: tuple[str, ...]
    cells: list[Any]
    layout: Layout
    notes: list[str]
    errors: list[str] = field(default_factory=list)
    email: str | None = None
    person: Person | None = None
    # Whether the row says if its email address is verified. If it does not, `person` is provisionally
    # verified, and `check_file` decides once it has seen the whole file.
    states_verification: bool = False


class RowReader:
    """Reads the records of one file, and remembers what they show about the file as a whole."""

    def __init__(
        self, choices: ColumnChoices, firebase_config: FirebaseHashConfig | None, *, is_csv: bool
    ) -> None:
        self._choices, self._firebase_config, self._is_csv = choices, firebase_config, is_csv
        self._cached_layout = lru_cache(maxsize=1024)(self._make_layout)
        self.product: Product | None = None
        # Every header seen so far. The next three sets gather the `Layout` fields of the same names.
        self.headers: set[str] = set()
        self.ignored: set[str] = set()
        self.unknown_statuses: set[str] = set()
        self.admin_flags: set[str] = set()
        self.allauth_emails = allauth.EmailAddresses()
        # Whether any row has an email_verified column outside its metadata.
        self.has_verification = False
        # Whether every row so far is in Doorward's own layout, with no times for email_verified.
        self.is_doorward_layout = True

    def read(self, record: Record) -> Row:
        """Read one record. Invalid values are collected in the `errors` of the result.

        Raises `SkipRecord` if the record is not a user to import, such as a deleted one, and `InvalidValue`
        if it is malformed.
        """
        if record.error:
            raise InvalidValue(record.error)
        keys, cells = flatten(record.pairs, self._choices)
        # In JSON, some users may lack the keys that identify the product. So once a product is recognised, it
        # holds for the rest of the file.
        self.product = self.product or recognise_product(
            keys, is_csv=self._is_csv, has_firebase_config=self._firebase_config is not None
        )
        translation = Translation(self._choices, self._firebase_config, self.allauth_emails)
        if self.product and self.product.translate:
            self.product.translate(dict(zip(keys, cells, strict=True)), translation)
        translated_keys = tuple(translation.columns)
        cells += translation.columns.values()
        row = Row(
            keys + translated_keys,
            cells,
            self._cached_layout(keys, translated_keys, self.product),
            translation.notes,
        )

        statuses = self._read_statuses(row)
        if Status.DELETED in statuses:
            raise SkipRecord("deleted users")
        row.email = self._read_value(row, "email")
        if row.email is None and not any(error.startswith("email:") for error in row.errors):
            if self.product:
                raise SkipRecord("users with no email address")
            row.errors.append(
                "email: This cannot be blank." if "email" in row.layout.values else _NO_EMAIL_KEY_ERROR
            )
        if row.email and translation.references:
            self.allauth_emails.add_user(row.email, translation.references)
        person = self._read_person(row, statuses)
        row.person = None if row.errors else person
        return row

    def _make_layout(
        self, keys: tuple[str, ...], translated_keys: tuple[str, ...], product: Product | None
    ) -> Layout:
        """Build the layout for a record's own keys and those that its product's translation added.

        Keys that the operator ignores, or that the translation has dealt with, are blanked so that they are
        not read. The result is cached, so this runs once for each distinct set of keys.
        """

        def is_read(key: str) -> bool:
            is_replaced = key in translated_keys and key in ("email", "password_hash")
            is_translated = product and (is_replaced or product.is_special(key))
            return not self._choices.ignores(key) and bool(not is_translated or self._choices.column_for(key))

        headers = tuple(key if is_read(key) else "" for key in keys)
        layout = build_layout(headers + translated_keys, self._choices, is_product=product is not None)
        self.headers.update(keys)
        self.ignored.update(header for header in layout.ignored if header in keys)
        self.unknown_statuses.update(layout.unknown_statuses)
        self.admin_flags.update(layout.admin_flags)
        self.is_doorward_layout &= layout.is_doorward_layout
        self.has_verification |= any(
            column == "email_verified" and position not in layout.in_metadata
            for position, column in layout.statuses.items()
        )
        return layout

    def _read_person(self, row: Row, statuses: set[Status]) -> Person:
        first, last = self._read_names(row)
        role, password_hash = self._read_value(row, "role"), self._read_value(row, "password_hash")
        profile = {name: self._read_value(row, name) for name in PROFILE_FIELDS}
        row.notes += [_STATUS_NOTES[status] for status in statuses if status in _STATUS_NOTES]
        if any(
            str(row.cells[position]).strip().lower() not in _NO_SECOND_FACTOR_VALUES
            for position in row.layout.second_factors
        ):
            row.notes.append(_SECOND_FACTOR_NOTE)
        row.states_verification = Status.VERIFIED in statuses or Status.UNVERIFIED in statuses
        email = row.email or ""
        return Person(
            email=email,
            first_name=first or name_from_email(email),
            last_name=last,
            role=role,
            password_hash=None if Status.PASSWORD_EXPIRED in statuses else password_hash,
            profile=profile,
            email_verified=Status.UNVERIFIED not in statuses,
            disabled=Status.DISABLED in statuses or Status.BANNED_FOR_A_TIME in statuses,
            active=Status.INACTIVE not in statuses,
        )

    def _read_names(self, row: Row) -> tuple[str, str]:
        """Return the first and last name, using the full name for whichever is missing."""
        first, last = (self._read_value(row, column) or "" for column in ("first_name", "last_name"))
        if first and last:
            return first, last
        full = self._read_value(row, "name") or ""
        # Beside a first name and no last name, as in the German header "Vorname;Name", the `name` column
        # holds the surname.
        if first and first not in full and "last_name" not in row.layout.values and not self.product:
            last = full
        first, last = complete_names(first, last, full)
        if not first:
            row.notes.append(_NO_NAME_NOTE)
        return first, last

    def _read_value(self, row: Row, column: str) -> str | None:
        """Return the column's first valid value that is not blank, or None.

        An invalid value is an error of the row. In metadata, which users can often edit, it is only a
        warning.
        """
        for position in row.layout.values.get(column, ()):
            cell = row.cells[position]
            if not isinstance(cell, str):
                if cell is None or position in row.layout.in_metadata:
                    continue
                raise InvalidValue(f"{column}: Give text.")
            try:
                if value := read_value(column, unescape_cell(cell) if self._is_csv else cell):
                    return value
            except InvalidValue as error:
                if position in row.layout.in_metadata:
                    row.notes.append(f"{row.headers[position]} is not valid here, and is left out.")
                else:
                    row.errors.append(f"{column}: {error}")
        return None

    def _read_statuses(self, row: Row) -> set[Status]:
        """Return what the row's status columns say. The caller lets the most restrictive status win."""
        statuses = set()
        for position, column in row.layout.statuses.items():
            header, cell = row.headers[position], row.cells[position]
            if _is_permissive_blank(row.layout, header, column, cell):
                continue
            status = self._read_status(row, position, column)
            in_metadata = position in row.layout.in_metadata
            # Never take VERIFIED from metadata. A user who can edit their metadata could otherwise mark
            # someone else's email address as verified (privilege escalation).
            if status and not (status is Status.VERIFIED and in_metadata):
                statuses.add(status)
            if column == "email_verified" and row.layout.is_doorward_layout and not in_metadata:
                if is_missing(cell):
                    row.notes.append(_NULL_VERIFIED_NOTE)
                elif not is_boolean(cell):
                    # Doorward writes true or false here, so a time shows that another system wrote the file.
                    # In a column of times, a blank means that the address was never verified.
                    self.is_doorward_layout = False
            # Doorward's own `active` is about one membership. In a product's export, or in a table with
            # passwords and a header such as `is_active`, it decides who can sign in at all.
            if status is Status.INACTIVE and (
                self.product or (fold_header(header) != "active" and "password_hash" in row.layout.values)
            ):
                statuses.add(Status.DISABLED)
        return statuses

    def _read_status(self, row: Row, position: int, column: str) -> Status | None:
        """Return what one status cell says. An unreadable value adds an error or a note to the row."""
        header, cell = row.headers[position].strip(), row.cells[position]
        try:
            status = read_status(
                column, unescape_cell(cell) if self._is_csv and isinstance(cell, str) else cell
            )
        except InvalidValue as error:
            # Users write what they like in their own metadata. An unknown value there gets only a warning, or
            # any one user could stop the import.
            if not (position in row.layout.in_metadata and "usermetadata" in fold_header(header)):
                advice = f"If it means something else, give --map, or --ignore {shlex.quote(header)}."
                row.errors.append(f"{header}: {error} {advice}")
                return None
            status = Status.NOT_READ
        if status is Status.NOT_READ:
            row.notes.append(f"{header} holds no known status, so it is not read. See --map.")
        return status


def _is_permissive_blank(layout: Layout, header: str, column: str, cell: object) -> bool:
    """Return whether the cell is a blank that takes Doorward's default, such as verified or active.

    That holds only under Doorward's own headers. In other files, a blank status means false.
    """
    if layout.is_doorward_layout and column == fold_header(header) == "active":
        return is_missing(cell)
    is_blank = isinstance(cell, str) and not trim_pasted(cell)
    if column == "email_verified":
        return is_blank and layout.is_doorward_layout
    return is_blank and layout.has_both_names and is_doorward_header(header, column)
