"""Turning a record into a person, who gets no more than the record grants."""

import shlex
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from app.core.errors import InvalidValue
from app.core.validation.emails import name_from_email
from app.core.validation.text import trim_pasted
from app.models import PROFILE_FIELDS
from app.users.transfer.fields.columns import Person, fold_header, read_value
from app.users.transfer.fields.layouts import ColumnChoices, Layout, is_own_header, lay_out
from app.users.transfer.fields.names import complete_names
from app.users.transfer.fields.status import NOTHING, Status, is_flag, is_nothing, read_status
from app.users.transfer.formats.cells import read_cell
from app.users.transfer.formats.nesting import flatten
from app.users.transfer.formats.records import Record
from app.users.transfer.products import allauth
from app.users.transfer.products.hashes import FirebaseHashConfig
from app.users.transfer.products.translation import LeftOut, Product, Translation, recognise

_STATUS_NOTES = {
    Status.BANNED_FOR_A_TIME: "The ban has an end date, but here it lasts until you run `users enable`.",
    Status.PASSWORD_EXPIRED: "The password was temporary or expired, so there is none until a reset.",
}
_SECOND_FACTOR = "Second factors do not carry over. The password alone is enough until they enrol again."
_NULL_VERIFIED = "Unverified, since email_verified is null. Write true, or leave it blank, to vouch for them."
_NO_NAME = "There is no name, so the first name is the part of the email address before the @."
_NO_EMAIL_KEY = 'email: This key is missing. Name it with --map KEY=email, or put the list under "users".'
_NO_VALUE = {*NOTHING, "false", "f", "no", "n", "0", "[]", "{}", "()"}


@dataclass
class Row:
    """A record as it is being read."""

    headers: tuple[str, ...]
    cells: list[Any]
    layout: Layout
    notes: list[str]
    faults: list[str] = field(default_factory=list)
    email: str | None = None
    person: Person | None = None
    # If not, `person` is verified for now, and the rest of the file decides.
    says_if_verified: bool = False


class RowReader:
    """Reads the records of one file, and remembers what they show about the file as a whole."""

    def __init__(self, choices: ColumnChoices, firebase: FirebaseHashConfig | None, *, is_csv: bool) -> None:
        self._choices, self._firebase, self._is_csv = choices, firebase, is_csv
        self._layout = lru_cache(maxsize=1024)(self._make_layout)
        self.product: Product | None = None
        self.headers: set[str] = set()
        self.ignored: set[str] = set()
        self.doubtful: set[str] = set()
        self.admin_flags: set[str] = set()
        self.addresses = allauth.Addresses()
        self.has_verification = False
        # Whether every row so far is in Doorward's own layout, with no times for email_verified.
        self.is_own = True

    def read(self, record: Record) -> Row:
        """Raises `LeftOut` for a record that is no live user, or `InvalidValue` if it is malformed."""
        if record.fault:
            raise InvalidValue(record.fault)
        keys, cells = flatten(record.pairs, self._choices)
        # JSON leaves out keys from one user to the next, so a product once seen holds for the whole file.
        self.product = self.product or recognise(
            keys, is_csv=self._is_csv, has_firebase_config=self._firebase is not None
        )
        translation = Translation(self._choices, self._firebase, self.addresses)
        if self.product and self.product.translate:
            self.product.translate(dict(zip(keys, cells, strict=True)), translation)
        added = tuple(translation.columns)
        cells += translation.columns.values()
        row = Row(keys + added, cells, self._layout(keys, added, self.product), translation.notes)

        statuses = self._read_statuses(row)
        if Status.DELETED in statuses:
            raise LeftOut("deleted users")
        row.email = self._read_value(row, "email")
        if row.email is None and not any(fault.startswith("email:") for fault in row.faults):
            if self.product:
                raise LeftOut("users with no email address")
            row.faults.append(
                "email: This cannot be blank." if "email" in row.layout.values else _NO_EMAIL_KEY
            )
        if row.email and translation.references:
            self.addresses.add_user(row.email, translation.references)
        person = self._read_person(row, statuses)
        row.person = None if row.faults else person
        return row

    def _make_layout(self, keys: tuple[str, ...], added: tuple[str, ...], product: Product | None) -> Layout:
        def is_read(key: str) -> bool:
            is_replaced = key in added and key in ("email", "password_hash")
            is_translated = product and (is_replaced or product.is_special(key))
            return not self._choices.ignores(key) and bool(not is_translated or self._choices.column_for(key))

        headers = tuple(key if is_read(key) else "" for key in keys)
        layout = lay_out(headers + added, self._choices, is_product=product is not None)
        self.headers.update(keys)
        self.ignored.update(header for header in layout.ignored if header in keys)
        self.doubtful.update(layout.doubtful)
        self.admin_flags.update(layout.admin_flags)
        self.is_own &= layout.is_own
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
        if any(str(row.cells[at]).strip().lower() not in _NO_VALUE for at in row.layout.second_factors):
            row.notes.append(_SECOND_FACTOR)
        row.says_if_verified = Status.VERIFIED in statuses or Status.UNVERIFIED in statuses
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
        first, last = (self._read_value(row, column) or "" for column in ("first_name", "last_name"))
        if first and last:
            return first, last
        full = self._read_value(row, "name") or ""
        # As in "Vorname;Name", where the name is the surname.
        if first and first not in full and "last_name" not in row.layout.values and not self.product:
            last = full
        first, last = complete_names(first, last, full)
        if not first:
            row.notes.append(_NO_NAME)
        return first, last

    def _read_value(self, row: Row, column: str) -> str | None:
        for position in row.layout.values.get(column, ()):
            cell = row.cells[position]
            if not isinstance(cell, str):
                if cell is None or position in row.layout.in_metadata:
                    continue
                raise InvalidValue(f"{column}: Give text.")
            try:
                if value := read_value(column, read_cell(cell) if self._is_csv else cell):
                    return value
            except InvalidValue as error:
                if position in row.layout.in_metadata:
                    row.notes.append(f"{row.headers[position]} is not valid here, and is left out.")
                else:
                    row.faults.append(f"{column}: {error}")
        return None

    def _read_statuses(self, row: Row) -> set[Status]:
        """Collect what every column says. The caller lets the restrictive reading win."""
        statuses = set()
        for position, column in row.layout.statuses.items():
            header, cell = row.headers[position], row.cells[position]
            if _takes_default(row.layout, header, column, cell):
                continue
            status = self._read_status(row, position, column)
            in_metadata = position in row.layout.in_metadata
            if status and not (status is Status.VERIFIED and in_metadata):
                statuses.add(status)
            if column == "email_verified" and row.layout.is_own and not in_metadata:
                if is_nothing(cell):
                    row.notes.append(_NULL_VERIFIED)
                elif not is_flag(cell):
                    # In a column of times, a blank is a verification that never happened.
                    self.is_own = False
            # Doorward's "active" is about the membership. In a table of accounts, it decides who can sign in.
            if status is Status.INACTIVE and (
                self.product or (fold_header(header) != "active" and "password_hash" in row.layout.values)
            ):
                statuses.add(Status.DISABLED)
        return statuses

    def _read_status(self, row: Row, position: int, column: str) -> Status | None:
        header, cell = row.headers[position].strip(), row.cells[position]
        try:
            status = read_status(column, read_cell(cell) if self._is_csv and isinstance(cell, str) else cell)
        except InvalidValue as error:
            # Users write what they like in their own metadata, so one of them must not stop the import.
            if not (position in row.layout.in_metadata and "usermetadata" in fold_header(header)):
                advice = f"If it means something else, give --map, or --ignore {shlex.quote(header)}."
                row.faults.append(f"{header}: {error} {advice}")
                return None
            status = Status.NOT_READ
        if status is Status.NOT_READ:
            row.notes.append(f"{header} holds no known status, so it is not read. See --map.")
        return status


def _takes_default(layout: Layout, header: str, column: str, cell: object) -> bool:
    """Whether this is a blank that means verified or active, as it does only in Doorward's own files."""
    if layout.is_own and column == fold_header(header) == "active":
        return is_nothing(cell)
    is_blank = isinstance(cell, str) and not trim_pasted(cell)
    if column == "email_verified":
        return is_blank and layout.is_own
    return is_blank and layout.has_both_names and is_own_header(header, column)
