"""The schemas that others build on: request bodies, paging, and the success and error envelopes."""

from typing import Any

from marshmallow import EXCLUDE, Schema, fields, post_load

from app.auth.schemas.fields import Number
from app.auth.schemas.open_enums import ERROR_CODES
from app.core.db.paging import Paging


class Input(Schema):
    class Meta:
        # A client may send back the whole object that it read.
        unknown = EXCLUDE


class PageQuery(Input):
    page = Number(1_000_000, load_default=1)
    per_page = Number(100, load_default=25)

    @post_load
    def _gather_paging(self, values: dict[str, Any], **_: object) -> dict[str, Any]:
        paging = Paging(values.pop("page"), values.pop("per_page"))
        return {**values, "paging": paging}


class Reply(Schema):
    success = fields.Boolean(required=True, dump_default=True, metadata={"enum": [True]})


class MessageReply(Reply):
    message = fields.String(required=True)


class PageReply(Reply):
    current_page = fields.Integer(required=True)
    last_page = fields.Integer(required=True)
    per_page = fields.Integer(required=True)
    total = fields.Integer(required=True)


class Error(Schema):
    success = fields.Boolean(required=True, metadata={"enum": [False]})
    code = fields.String(required=True, metadata=ERROR_CODES.field_metadata("A stable name to branch on."))
    message = fields.String(required=True, metadata={"description": "One sentence, for people."})
    errors = fields.Dict(
        keys=fields.String(),
        values=fields.String(),
        metadata={"description": "A message for each field that is not valid."},
    )
    login_url = fields.String(metadata={"description": "With `sso_required`."})
    mfa_token = fields.String(metadata={"description": "With `mfa_required`, from a sign-in or a switch."})
    methods = fields.List(fields.String(), metadata={"description": "What can answer the `mfa_token`."})
    enrollment_token = fields.String(metadata={"description": "With `mfa_enrollment_required`."})
    setup_token = fields.String(
        metadata={
            "description": "With `no_organization`, `sso_required` or `mfa_enrollment_required`, "
            "if the request checked the account's password or passkey."
        }
    )
