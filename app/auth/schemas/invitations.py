"""Schemas for sending, previewing and accepting invitations."""

from marshmallow import Schema, fields

from app.auth.schemas.base import Input
from app.auth.schemas.fields import Password, email, last_name, name, one_time_token, role
from app.auth.schemas.users import Person
from app.models import USER


class NewInvitation(Input):
    email = email(required=True)
    role = role(load_default=USER)


class InvitationToken(Input):
    token = one_time_token(required=True)


class Acceptance(InvitationToken):
    password = Password()
    first_name = name()
    last_name = last_name()


class _Invited(Schema):
    email = fields.String(required=True)
    role = fields.String(required=True)
    inviter = fields.Nested(Person, required=True, allow_none=True)
    expires_at = fields.DateTime(required=True)


class Invitation(_Invited):
    id = fields.Integer(required=True)
    created_at = fields.DateTime(required=True)


class InvitingOrganization(Schema):
    id = fields.Integer(required=True)
    name = fields.String(required=True)


class InvitationPreview(_Invited):
    organization = fields.Nested(InvitingOrganization, required=True)
    account_exists = fields.Boolean(required=True)
