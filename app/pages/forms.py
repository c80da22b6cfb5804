"""The decorator for a route that takes a form, and how an error finds its place on the form."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import NamedTuple

from flask import Response, g, request
from marshmallow import Schema

from app.auth.contract import Decorator, View, declare
from app.auth.parsing import FORM, load_fields
from app.auth.schemas.passwords import Address
from app.core.errors import Code, Refusal
from app.pages.rendering import message_of

# The field beside which an error belongs, for those that name none.
_FIELD_OF = {Code.INVALID_CREDENTIALS: "password", Code.INVALID_CODE: "code"}
PASSWORD_FIELDS = ("password", "current_password", "new_password")
_HIDDEN_FIELDS = ("credential", "token", "organization_id")
# These take the place of the API's sentences, which are written for a field that has something in it.
_IF_EMPTY = {
    "email": "Enter your email address.",
    "first_name": "Enter your first name.",
    "organization_name": "Enter a name for your organization.",
    "name": "Enter a name.",
    "password": "Enter a password.",
    "current_password": "Enter your password.",
    "new_password": "Enter a new password.",
    "code": "Enter a code.",
}


class FormError(NamedTuple):
    """Why a form was refused, as `render_page` shows it."""

    status: int
    by_field: dict[str, str]
    # For the form as a whole, if no visible field is at fault.
    message: str | None
    retry_after: int | None


class BackToForm(Exception):
    """Has `@form` show the form again with its input and no error, as when someone does not confirm it."""


def form(schema_class: type[Schema], *, shown_by: Callable[..., Response]) -> Decorator:
    """Pass the form's valid fields as keyword arguments. On an error, `shown_by` shows the form again.

    It gets those of the URL's values that it has parameters for.
    """
    schema, wanted = schema_class(), signature(shown_by).parameters

    def decorate(view: View) -> View:
        @wraps(view)
        def with_fields(**arguments: object) -> object:
            try:
                return view(**arguments, **load_fields(schema, request.form.to_dict()))
            except Refusal as refusal:
                _show_error(refusal, schema)
            except BackToForm:
                g.form_error = FormError(200, {}, None, None)
            return shown_by(**{name: value for name, value in arguments.items() if name in wanted})

        return declare(body=schema, body_type=FORM, shown_by=shown_by)(with_fields)

    return decorate


def _show_error(refusal: Refusal, schema: Schema) -> None:
    """Have the page that this request renders show the error, with what was typed."""
    errors = dict(refusal.errors)
    if refusal.code in _FIELD_OF:
        errors[_FIELD_OF[refusal.code]] = refusal.message
    # The schemas take an empty password, which only the use case refuses. Say so now, with the other errors.
    if errors:
        passwords = (name for name in PASSWORD_FIELDS if name in schema.fields)
        errors |= {name: "" for name in passwords if request.form.get(name) == ""}
    by_field = {
        name: sentence if request.form.get(name) else _IF_EMPTY.get(name, sentence)
        for name, sentence in errors.items()
        if name not in _HIDDEN_FIELDS
    }
    message = None if by_field else next(iter(errors.values()), message_of(refusal))
    # A 401 would have to name an HTTP authentication scheme, and a proxy may take it for its own to handle.
    status = 422 if refusal.status == 401 else refusal.status
    g.form_error = FormError(status, by_field, message, refusal.retry_after)


def suggested_email() -> str | None:
    """Return the email address in the form or the URL, if it is a valid one."""
    text = request.form.get("email") or request.args.get("email", "")
    try:
        email: str = load_fields(Address(), {"email": text})["email"]
    except Refusal:
        return None
    return email
