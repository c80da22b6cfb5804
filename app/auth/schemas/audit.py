"""Schemas for reading and filtering the audit log."""

from datetime import time

from marshmallow import Schema, fields, pre_dump

from app import models
from app.auth.schemas.base import PageQuery
from app.auth.schemas.fields import Number, Text, Timestamp
from app.auth.schemas.open_enums import AUDIT_ACTIONS


class AuditFilter(PageQuery):
    action = Text(48, metadata={"description": "Only events with this action. `AuditAction` lists them."})
    user_id = Number()
    since = Timestamp(time.min)
    until = Timestamp(time.max)


class Party(Schema):
    id = fields.Integer(required=True, allow_none=True)
    email = fields.String(required=True, metadata={"description": "As it was at the time."})


class AuditEvent(Schema):
    id = fields.Integer(required=True)
    action = fields.String(required=True, metadata=AUDIT_ACTIONS.field_metadata("What happened."))
    actor = fields.Nested(Party, required=True, allow_none=True)
    by_operator = fields.Boolean(required=True)
    target = fields.Nested(Party, required=True, allow_none=True)
    details = fields.Dict(required=True)
    ip = fields.String(required=True, allow_none=True)
    created_at = fields.DateTime(required=True)

    @pre_dump
    def _add_actor_and_target(self, event: models.AuditEvent, **_: object) -> dict[str, object]:
        return {
            **vars(event),
            "actor": event.actor_email and {"id": event.actor_id, "email": event.actor_email},
            "target": event.target_email and {"id": event.target_id, "email": event.target_email},
        }
