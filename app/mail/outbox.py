"""Queueing a mail in the outbox table, from which a background job delivers it."""

from app.core.db import db
from app.mail.content import render_mail
from app.models.mail import OutboxMail


def queue_mail(
    recipient: str,
    template: str,
    *,
    user_id: int | None = None,
    invitation_id: int | None = None,
    **context: object,
) -> None:
    """Render `<template>.toml` with `context`, and queue the mail for delivery.

    The caller must be inside the action's `transaction()`, so that the mail goes out if and only if the
    action commits. The queued mail is deleted along with the user or the invitation whose id is given.
    """
    sealed = render_mail(template, **context).sealed()
    db.session.add(
        OutboxMail(recipient=recipient, user_id=user_id, invitation_id=invitation_id, sealed_content=sealed)
    )
