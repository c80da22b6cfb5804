"""Schemas for `/auth/verify` and the JSON Web Key Set."""

from marshmallow import Schema, fields, validate

from app.auth.schemas.fields import Number, Text


class Requirements(Schema):
    # Unlike an `Input`, this refuses unknown fields: ignoring a misspelt `role` would let everyone in.
    role = Text(
        512, metadata={"description": "A role that the caller must have, or several with commas between."}
    )
    organization_id = Number()
    scope = Text(
        64,
        validate=validate.Length(min=1),
        metadata={
            "description": "Lets in an API key that has this scope. A person's token always passes it."
        },
    )


class KeySet(Schema):
    keys = fields.List(fields.Dict(), required=True)
