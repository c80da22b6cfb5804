from functools import partial

from marshmallow import Schema, fields

from app.accounts.avatars.storage import AVATAR_VALUE_MAX_LENGTH, INITIALS, UPLOAD
from app.auth.schemas.base import Input
from app.auth.schemas.fields import Text, last_name, name
from app.auth.schemas.users import User
from app.core.errors import InvalidValue
from app.core.validation.phones import PHONE_MAX_LENGTH, normalise_phone
from app.core.validation.text import NAME_MAX_LENGTH, single_line
from app.core.validation.timezones import TIMEZONE_MAX_LENGTH, normalise_timezone


class OwnOrganization(Schema):
    id = fields.Integer(required=True)
    name = fields.String(required=True)
    role = fields.String(required=True)


class OwnMembership(OwnOrganization):
    active = fields.Boolean(required=True, metadata={"description": "False if it has deactivated you."})


class Profile(User):
    phone = fields.String(required=True, allow_none=True)
    timezone = fields.String(required=True, allow_none=True)
    title = fields.String(required=True, allow_none=True)
    organizations = fields.List(fields.Nested(OwnOrganization), required=True)


def _avatar_type(text: str) -> str:
    if text not in {INITIALS, UPLOAD}:
        raise InvalidValue(f"Choose '{INITIALS}' or '{UPLOAD}'.")
    return text


class ProfileChanges(Input):
    first_name = name()
    last_name = last_name()
    phone = Text(PHONE_MAX_LENGTH, normalise_phone, clearable=True, metadata={"example": "+44 20 7946 0958"})
    timezone = Text(
        TIMEZONE_MAX_LENGTH, normalise_timezone, clearable=True, metadata={"example": "Europe/London"}
    )
    title = Text(NAME_MAX_LENGTH, single_line, clearable=True)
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
