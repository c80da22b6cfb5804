"""An application's copy of the users, organizations and memberships, kept in step by events alone.

It fetches only what an event names, and never infers one change from another, so a missing event shows.
"""

from sqlalchemy import select

from app.core.db import db
from app.models import PROFILE_FIELDS, Membership, Organization, User
from tests.support.backend import Feed
from tests.support.clients import data

OUT_OF_STEP = "the events do not keep a mirror in step"

MODELS = {"user": User, "organization": Organization, "membership": Membership}
FIELDS = {
    "user": (
        *("email", "email_verified", "disabled", "first_name", "last_name", *PROFILE_FIELDS),
        *("avatar_key", "external_id", "app_metadata"),
    ),
    "organization": ("name", "require_mfa", "role_map", "external_id", "app_metadata"),
    "membership": ("role", "active", "sso_exempt"),
}
EVENT_TYPES = [f"{kind}.{change}" for kind in MODELS for change in ("created", "updated", "deleted")]


def stored(site):
    """Read from the database what a mirror should hold: for each kind, the rows by their primary keys."""
    tables = {}
    with site.app.app_context():
        for kind, model in MODELS.items():
            tables[kind] = {
                _key_of(kind, row): {name: getattr(row, name) for name in FIELDS[kind]}
                for row in db.session.scalars(select(model))
            }
    return tables


def _key_of(kind, row):
    return (row.organization_id, row.user_id) if kind == "membership" else row.id


class Mirror:
    """Begins as an application would: it takes a cursor, and then lists what there is."""

    def __init__(self, site, backend, event_types=EVENT_TYPES):
        self.site, self.backend = site, backend
        self.feed = Feed(backend, type=",".join(event_types))
        self.tables = {kind: self._list(kind, f"/admin/{kind}s") for kind in ("user", "organization")}
        self.tables["membership"] = {
            (organization_id, user_id): member
            for organization_id in self.tables["organization"]
            for user_id, member in self._members_of(organization_id).items()
        }

    def require_in_step(self):
        """Apply the new events, and assert that the mirror then equals the database.

        Call this after every change, since a later event about the same row would hide a missing one.
        """
        for event in self.feed.read():
            self._apply(event)
        in_database = stored(self.site)
        differences = [
            (kind, key, table.get(key), in_database[kind].get(key))
            for kind, table in self.tables.items()
            for key in table.keys() | in_database[kind].keys()
            if table.get(key) != in_database[kind].get(key)
        ]
        assert not differences, f"{OUT_OF_STEP}: (kind, key, mirrored, stored) in {differences}"

    def _apply(self, event):
        (kind, change), named = event["type"].split("."), event["data"]
        key = (named["organization_id"], named["user_id"]) if kind == "membership" else named[f"{kind}_id"]
        table = self.tables[kind]
        assert (key in table) == (change != "created"), f"{OUT_OF_STEP}: {event} is out of order"
        if change == "deleted":
            del table[key]
        elif kind == "membership":
            fetched = self._members_of(key[0]).get(key[1], {})
            table[key] = {**fetched, "role": named["role"], "active": named["active"]}
        else:
            response = self.backend.get(f"/admin/{kind}s/{key}")
            # A row that has gone since is left for its own event to remove.
            table[key] = {} if response.status_code == 404 else _row_of(kind, data(response))

    def _members_of(self, organization_id):
        return self._list("membership", f"/admin/organizations/{organization_id}/members")

    def _list(self, kind, path):
        response = self.backend.get(path, params={"per_page": 100})
        records = [] if response.status_code == 404 else data(response)
        return {record["id"]: _row_of(kind, record) for record in records}


def _row_of(kind, record):
    """Turn a record of the management API into the columns that it shows."""
    renamed = {
        "app_metadata": record.get("metadata"),
        "avatar_key": record.get("avatar_url", "").rpartition("/")[2],
    }
    return {name: (record | renamed)[name] for name in FIELDS[kind]}
