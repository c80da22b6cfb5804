"""Schemas for changing and resetting a password."""

from app.auth.schemas.base import Input
from app.auth.schemas.fields import Password, email, one_time_token


class Address(Input):
    email = email(required=True)


class PasswordReset(Input):
    token = one_time_token(required=True)
    password = Password(required=True)


class PasswordChange(Input):
    current_password = Password(required=True)
    new_password = Password(required=True)
