"""Schemas for organizations and their members."""

from marshmallow import Schema, fields, validate

from app.auth.schemas.base import Input, PageQuery
from app.auth.schemas.fields import Array, Flag, Text, name, role
from app.auth.schemas.signin import MaybeSignInReply
from app.auth.schemas.users import Person, avatar_url
from app.core.validation.emails import EMAIL_MAX_LENGTH
from app.organizations.role_map import GROUP_MAX_LENGTH, MAX_ROLE_MAP_ENTRIES


class OrganizationName(Input):
    name = name(required=True)


class RoleMapEntry(Input):
    group = Text(
        GROUP_MAX_LENGTH,
        str.strip,
        required=True,
        validate=validate.Length(min=1, error="Name a group in each entry."),
        error_messages={"required": "Name a group in each entry."},
        metadata={"example": "Engineering"},
    )
    role = role(required=True, error_messages={"required": "Name a role in each entry."})


class OrganizationChanges(Input):
    name = name()
    require_mfa = Flag()
    role_map = Array(
        fields.Nested(RoleMapEntry),
        MAX_ROLE_MAP_ENTRIES,
        metadata={
            "description": "At each SSO sign-in, the first entry with one of the groups gives the role."
        },
    )


class Organization(Schema):
    id = fields.Integer(required=True)
    name = fields.String(required=True)
    require_mfa = fields.Boolean(attribute="is_mfa_required", required=True)
    role_map = fields.List(fields.Nested(RoleMapEntry), required=True)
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
