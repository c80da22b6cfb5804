"""Schemas for organizations and their members."""

from marshmallow import Schema, fields

from app.auth.schemas.base import Input, PageQuery
from app.auth.schemas.fields import Flag, Text, name, role
from app.auth.schemas.signin import MaybeSignInReply
from app.auth.schemas.users import Person, avatar_url
from app.core.validation.emails import EMAIL_MAX_LENGTH


class OrganizationName(Input):
    name = name(required=True)


class OrganizationChanges(Input):
    name = name()
    require_mfa = Flag()


class Organization(Schema):
    id = fields.Integer(required=True)
    name = fields.String(required=True)
    require_mfa = fields.Boolean(required=True)
    created_at = fields.DateTime(required=True)


class NewOrganizationReply(MaybeSignInReply):
    data = fields.Nested(Organization, required=True)


class MemberSearch(PageQuery):
    q = Text(EMAIL_MAX_LENGTH, str.strip, metadata={"description": "Part of a name or an address."})


class MemberChanges(Input):
    role = role()
    active = Flag()
    sso_exempt = Flag()


class Member(Person):
    id = fields.Integer(required=True, metadata={"description": "The user's id."})
    disabled = fields.Boolean(required=True, metadata={"description": "By the operator, everywhere."})
    avatar_url = avatar_url()
    role = fields.String(required=True)
    active = fields.Boolean(required=True)
    sso_exempt = fields.Boolean(required=True)
    sso_linked = fields.Boolean(required=True)
    last_login_at = fields.DateTime(required=True, allow_none=True)
