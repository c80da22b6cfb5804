"""Ending an organization's SSO sessions in batches, before an action that would delete them all at once.

An identity provider can create any number of sessions. Deleting them in one transaction would hold SQLite's
write lock for a long time, which is a denial of service for everyone else. If the action is interrupted
after some batches, the only effect is that some people have been signed out.
"""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Concatenate, ParamSpec

from sqlalchemy import select

from app.core.actor import Actor
from app.core.db import db
from app.core.db.batches import act_in_batches
from app.models import Session
from app.sessions.deletion import delete_sessions

MAX_IN_ONE_TRANSACTION = 5000

P = ParamSpec("P")
UseCase = Callable[Concatenate[Actor, P], None]


class _TooManySessions(Exception):
    def __init__(self, organization_ids: Sequence[int]) -> None:
        self.organization_ids = organization_ids


def require_few_sso_sessions(organization_ids: Sequence[int]) -> None:
    """Abort the action if these organizations have too many SSO sessions to delete in its transaction.

    The action must have `@ends_sso_sessions_in_batches`, and must have passed all its checks by now.
    """
    sessions = select(Session.id).where(Session.sso_organization_id.in_(organization_ids))
    if db.session.scalar(sessions.offset(MAX_IN_ONE_TRANSACTION).limit(1)):
        raise _TooManySessions(organization_ids)


def ends_sso_sessions_in_batches(action: UseCase[P]) -> UseCase[P]:
    """Decorate an action so that, if it finds too many SSO sessions, they are ended and it runs again."""

    @wraps(action)
    def with_batches(actor: Actor, /, *arguments: P.args, **options: P.kwargs) -> None:
        while True:
            try:
                return action(actor, *arguments, **options)
            except _TooManySessions as too_many:
                others = (
                    Session.sso_organization_id.in_(too_many.organization_ids),
                    Session.id != actor.session_id,
                )
                # The batches are lazy, and `sum` runs them all.
                sum(act_in_batches(delete_sessions, Session.id, *others))

    return with_batches
