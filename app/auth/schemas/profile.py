"""Schemas for reading and editing your own profile."""

from functools import partial
from typing import ClassVar

from marshmallow import Schema, fields

from app.accounts.avatars.storage import AVATAR_VALUE_MAX_LENGTH, INITIALS, UPLOAD
from app.auth.schemas.base import Input
from app.auth.schemas.fields import Text, last_name, name
from app.auth.schemas.users import User
from app.core.errors import InvalidValue
from app.core.validation.text import single_line
from app.models import PROFILE_FIELDS
from app.models.profile import ProfileField


class OwnOrganization(Schema):
    id = fields.Integer(required=True)
    name = fields.String(required=True)
    role = fields.String(required=True)


class OwnMembership(OwnOrganization):
    active = fields.Boolean(required=True, metadata={"description": "False if it has deactivated you."})


def _profile_input(field: ProfileField) -> Text:
    metadata = {"example": field.example} if field.example else {}
    return Text(field.max_length, field.normalise, clearable=True, metadata=metadata)


class Profile(User):
    class Meta:
        include: ClassVar = {name: fields.String(required=True, allow_none=True) for name in PROFILE_FIELDS}

    organizations = fields.List(fields.Nested(OwnOrganization), required=True)


def _avatar_type(text: str) -> str:
    if text not in {INITIALS, UPLOAD}:
        raise InvalidValue(f"Choose '{INITIALS}' or '{UPLOAD}'.")
    return text


class ProfileChanges(Input):
    class Meta(Input.Meta):
        include: ClassVar = {name: _profile_input(field) for name, field in PROFILE_FIELDS.items()}

    first_name = name()
    last_name = last_name()
    avatar_type = Text(16, _avatar_type, clearable=True, metadata={"enum": [INITIALS, UPLOAD, "", None]})
    avatar_value = Text(
        AVATAR_VALUE_MAX_LENGTH,
        partial(single_line, max_length=AVATAR_VALUE_MAX_LENGTH),
        clearable=True,
        metadata={"description": "Letters or a colour for the initials. Ignored with an upload."},
    )


class AvatarUpload(Input):
    avatar = fields.String(metadata={"format": "binary", "description": "The picture."})
    file = fields.String(metadata={"format": "binary", "description": "Another name for `avatar`."})
