"""Ending an organization's SSO sessions in batches, ahead of an action that would end them all at once.

A provider can begin any number of them, and one transaction for them all would keep SQLite's other
writers waiting. If the action is then interrupted, some people have merely been signed out.
"""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Concatenate, ParamSpec

from sqlalchemy import delete, select

from app.core.actor import Actor
from app.core.db import db
from app.core.db.batches import change_in_batches
from app.models import Session

MAX_IN_ONE_TRANSACTION = 5000

P = ParamSpec("P")
Action = Callable[Concatenate[Actor, P], None]


class _ManySessions(Exception):
    def __init__(self, organization_ids: Sequence[int]) -> None:
        self.organization_ids = organization_ids


def require_few_sso_sessions(organization_ids: Sequence[int]) -> None:
    """Call inside an action that has `@ends_sso_sessions_in_batches`, once it has passed all its checks."""
    theirs = select(Session.id).where(Session.sso_organization_id.in_(organization_ids))
    if db.session.scalar(theirs.offset(MAX_IN_ONE_TRANSACTION).limit(1)):
        raise _ManySessions(organization_ids)


def ends_sso_sessions_in_batches(action: Action[P]) -> Action[P]:
    """If the action meets too many sessions it is rolled back, they are ended, and it runs again."""

    @wraps(action)
    def with_batches(actor: Actor, /, *arguments: P.args, **options: P.kwargs) -> None:
        while True:
            try:
                return action(actor, *arguments, **options)
            except _ManySessions as many:
                others = (
                    Session.sso_organization_id.in_(many.organization_ids),
                    Session.id != actor.session_id,
                )
                sum(change_in_batches(delete(Session), Session.id, *others))

    return with_batches
