"""Schemas of the management API. Members and invitations use the JSON API's own."""

from typing import Any, ClassVar

from flask import request
from marshmallow import RAISE, Schema, ValidationError, fields, pre_load, validates_schema

from app.accounts.passwords.hashing import normalise_hash
from app.auth.schemas.api_keys import MemberRemovalReply
from app.auth.schemas.base import Input, PageQuery, Reply
from app.auth.schemas.fields import Flag, Number, Password, Text, email, last_name, name, role
from app.auth.schemas.open_enums import EVENT_TYPES
from app.auth.schemas.organizations import MemberChanges, Organization
from app.auth.schemas.users import Person, avatar_url
from app.core.validation.emails import EMAIL_MAX_LENGTH
from app.events.feed import NOW, parse_event_types
from app.management.fields import Listed, Metadata, external_id, ids
from app.models import PROFILE_FIELDS


class _StrictQuery(PageQuery):
    """A backend may act on the first row that it gets, so a filter that is wrong must not be ignored."""

    class Meta(PageQuery.Meta):
        unknown = RAISE

    q = Text(EMAIL_MAX_LENGTH, str.strip, metadata={"description": "Part of a name, or of an email address."})

    @pre_load
    def _refuse_blank_or_repeated(self, values: object, **_: object) -> object:
        for parameter, given in request.args.lists():
            if len(given) > 1 or (parameter != "q" and not given[0].strip()):
                raise ValidationError("Give this once, with a value, or leave it out.", parameter)
        return values


class AdminMemberSearch(_StrictQuery):
    pass


class _Search(_StrictQuery):
    ids = ids()
    external_id = external_id()
    after_id = Number(
        lowest=0, metadata={"description": "Only higher ids. Unlike `page`, deletions do not shift it."}
    )


class UserSearch(_Search):
    email = email()


class OrganizationSearch(_Search):
    pass


class _ApplicationChanges(Input):
    external_id = external_id(clearable=True)
    metadata = Metadata()


class NewUser(_ApplicationChanges):
    email = email(required=True)
    first_name = name(required=True)
    last_name = last_name(load_default="")
    email_verified = Flag(load_default=False)
    disabled = Flag()
    password = Password()
    password_hash = Text(
        1024, normalise_hash, metadata={"description": "In any format that an import takes."}
    )
    invite = Flag(metadata={"description": "Mail a link for choosing a password."})
    organization_id = Number()
    role = role()

    @validates_schema
    def _require_consistency(self, values: dict[str, Any], **_: object) -> None:
        ways_in = [
            way for way in ("password", "password_hash", "invite") if values.get(way, False) is not False
        ]
        if len(ways_in) > 1:
            raise ValidationError("Give only one of password, password_hash and invite.", ways_in[1])
        if values.get("invite") and values.get("disabled"):
            raise ValidationError("A disabled account cannot be invited.", "invite")
        if "role" in values and "organization_id" not in values:
            raise ValidationError("A role needs an organization.", "organization_id")


class UserChanges(_ApplicationChanges):
    id = Number(metadata={"description": "Marks a user who is sent back whole. Its value is ignored."})
    first_name = name()
    last_name = last_name()
    email = email()
    email_verified = Flag(metadata={"description": "With `id`, this does not apply to a new `email`."})
    disabled = Flag()

    @pre_load
    def _refuse_password(self, values: dict[str, Any], **_: object) -> object:
        # Ignoring it like any other unknown field would leave the old password working, unnoticed.
        for field in {"password", "password_hash"} & values.keys():
            raise ValidationError("This route sets no password. Have the user reset theirs.", field)
        return values


class NewOrganization(_ApplicationChanges):
    name = name(required=True)


class AdminOrganizationChanges(_ApplicationChanges):
    name = name()


class MembershipChanges(MemberChanges):
    allow_unverified = Flag(
        load_default=False,
        metadata={"description": "Add an account even if its email address is unverified."},
    )


class _ApplicationFields(Schema):
    external_id = fields.String(required=True, allow_none=True)
    metadata = fields.Dict(required=True, attribute="app_metadata")


class UserMembership(Schema):
    organization_id = fields.Integer(required=True)
    organization_name = fields.String(required=True)
    role = fields.String(required=True)
    active = fields.Boolean(required=True)


class AdminUser(Person, _ApplicationFields):
    class Meta:
        include: ClassVar = {name: fields.String(required=True, allow_none=True) for name in PROFILE_FIELDS}

    id = fields.Integer(required=True)
    disabled = fields.Boolean(required=True)
    avatar_url = avatar_url()
    memberships = fields.List(fields.Nested(UserMembership), required=True)
    created_at = fields.DateTime(required=True)


class UserDeletionReply(MemberRemovalReply):
    message = fields.String(required=True, dump_default="The account has been deleted.")


class AdminOrganization(Organization, _ApplicationFields):
    pass


class EventQuery(Schema):
    # Unknown parameters are refused: with a misspelt `after`, a reader would get the first page for ever.
    after = Text(64, metadata={"description": f"The last reply's `next`, an event's `id`, or `{NOW}`."})
    limit = Number(1000, load_default=100)
    type = Listed(
        512,
        parse_event_types,
        metadata={"description": "Event types with commas between, such as `user.*,session.revoked`."},
    )

    @pre_load
    def _join_repeated(self, values: dict[str, str], **_: object) -> object:
        # HTTP clients send a list as a repeated parameter. Taking only the first would skip events.
        return {name: ",".join(request.args.getlist(name)) for name in values}


class Event(Schema):
    id = fields.String(required=True)
    type = fields.String(required=True, metadata=EVENT_TYPES.field_metadata("What changed."))
    timestamp = fields.String(required=True, metadata={"format": "date-time"})
    data = fields.Dict(required=True)


class EventPage(Reply):
    data = fields.List(fields.Nested(Event), required=True)
    next = fields.String(required=True, metadata={"description": "The cursor to send as `after` next time."})
    has_more = fields.Boolean(required=True)
