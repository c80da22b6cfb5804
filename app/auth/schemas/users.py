"""Schemas of a user, as other replies embed them."""

from marshmallow import Schema, fields

from app.core.settings import settings
from app.sessions.context import AuthContext


def avatar_url_of(user: AuthContext) -> str:
    return f"{settings().public_url}/auth/avatars/{user.avatar_key}"


def avatar_url() -> fields.Function:
    return fields.Function(avatar_url_of, required=True, metadata={"type": "string"})


class Person(Schema):
    first_name = fields.String(required=True)
    last_name = fields.String(required=True)
    email = fields.String(required=True)
    email_verified = fields.Boolean(required=True)


class User(Person):
    """Dumped from an `AuthContext`."""

    id = fields.Integer(required=True, attribute="user_id")
    role = fields.String(required=True, metadata={"description": "The role in the token's organization."})
    organization_id = fields.Integer(required=True)
    avatar_type = fields.String(required=True, metadata={"enum": ["initials", "upload"]})
    avatar_value = fields.String(required=True, allow_none=True)
    avatar_url = avatar_url()
