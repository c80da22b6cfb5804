"""Remembering who was deactivated, so that leaving or deleting the account is no way back in."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, and_, delete, or_, select

from app.core.db import db, upsert
from app.core.secrets import digest
from app.core.validation.emails import fold_email
from app.models import Deactivation, Membership, User

EMAIL = "email"
SUBJECT = "subject"


class DeactivatedPeople(NamedTuple):
    """All of one organization's, for checking many people at once."""

    organization_id: int
    user_ids: set[int]
    digests: set[str]

    def includes(self, email: str, user_id: int | None) -> bool:
        digests = (_digest(self.organization_id, *name) for name in _names(email, None))
        return user_id in self.user_ids or not self.digests.isdisjoint(digests)


def remember_deactivated(*which: ColumnElement[bool]) -> None:
    """Keep digests of the email address and SSO subject of the deactivated members that match.

    Call this at deactivation, and again before the membership ends, since the address may have changed.
    """
    members = select(Membership.organization_id, User.id, User.email, Membership.sso_subject).join(User)
    rows = [
        {
            "organization_id": organization_id,
            "user_id": user_id,
            "kind": kind,
            "digest": _digest(organization_id, kind, value),
        }
        for organization_id, user_id, email, subject in db.session.execute(
            members.where(~Membership.active, *which)
        )
        for kind, value in _names(email, subject)
    ]
    if rows:
        db.session.execute(upsert(Deactivation).on_conflict_do_nothing(), rows)


def was_deactivated(
    organization_id: int,
    *,
    user_id: int | None = None,
    email: str | None = None,
    subject: str | None = None,
    after: datetime | None = None,
) -> bool:
    """Whether any of these names a deactivated person. `after` is when an admin last chose to let them in.

    Give `email` as it was spelt: its plain spelling is tried too.
    """
    found = select(Deactivation.user_id).where(_naming(organization_id, user_id, _names(email, subject)))
    if after:
        found = found.where(Deactivation.created_at > after)
    return db.session.scalar(found.limit(1)) is not None


def load_deactivated(organization_id: int) -> DeactivatedPeople:
    query = select(Deactivation.user_id, Deactivation.digest).filter_by(organization_id=organization_id)
    rows = db.session.execute(query).all()
    return DeactivatedPeople(organization_id, {row.user_id for row in rows}, {row.digest for row in rows})


def lift_deactivation(organization_id: int, user: User, subject: str | None = None) -> None:
    """Forget this account's deactivation, and any of its address or subject.

    An earlier holder of the address may be someone else, so the rest of theirs stays. So may the holder of
    its plain spelling.
    """
    names = {(EMAIL, user.email), *_names(None, subject)}
    db.session.execute(delete(Deactivation).where(_naming(organization_id, user.id, names)))


def forget_subjects(organization_id: int) -> None:
    """Call when the connection ends: the next provider may give the same subjects to other people."""
    db.session.execute(delete(Deactivation).filter_by(organization_id=organization_id, kind=SUBJECT))


def _names(email: str | None, subject: str | None) -> set[tuple[str, str]]:
    given = ((EMAIL, email), (EMAIL, email and fold_email(email)), (SUBJECT, subject))
    return {(kind, value) for kind, value in given if value is not None}


def _naming(organization_id: int, user_id: int | None, names: set[tuple[str, str]]) -> ColumnElement[bool]:
    digests = [_digest(organization_id, kind, value) for kind, value in names]
    is_theirs = or_(Deactivation.user_id == user_id, Deactivation.digest.in_(digests))
    return and_(Deactivation.organization_id == organization_id, is_theirs)


def _digest(organization_id: int, kind: str, value: str) -> str:
    """Not keyed by SECRET_KEY, whose rotation would let everyone back in. Stored rows fix this form."""
    return digest(f"{organization_id} {kind} {value}")
