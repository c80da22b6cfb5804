"""Schemas for signing up, signing in and switching organization."""

from marshmallow import fields

from app.auth.schemas.base import Input, Reply
from app.auth.schemas.fields import Number, Password, email, last_name, name
from app.auth.schemas.users import User
from app.core.settings import settings
from config import VERSION


class Login(Input):
    email = email(required=True)
    password = Password(required=True)


class Registration(Login):
    organization_name = name(required=True)
    first_name = name(required=True)
    last_name = last_name(required=True)


class OrganizationChoice(Input):
    organization_id = Number(required=True)


class RefreshChoice(Input):
    organization_id = Number(allow_none=True)


class SignInReply(Reply):
    token = fields.String(required=True)
    user = fields.Nested(User, required=True)
    app_version = fields.String(required=True, dump_default=VERSION)
    app_environment = fields.String(required=True, dump_default=lambda: settings().app_env)


class RegistrationReply(SignInReply):
    is_new_org = fields.Boolean(required=True, dump_default=True)


class MaybeSignInReply(SignInReply):
    """`token` and `user` come only if the request finished a sign-in."""

    token = fields.String()
    user = fields.Nested(User)
