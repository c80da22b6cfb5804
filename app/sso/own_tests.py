"""Remembering a test sign-in that succeeded as the admin's own account, which lets that admin enforce.

Such a test shows that the admin can still get in afterwards, but only while all that it relied on stays as it
was. That is compared when the test is used, so no action that changes any of it has to know of tests.
"""

import json
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, String, and_, cast, delete, select

from app.accounts.one_time_tokens import Purpose, issue_one_time_token
from app.core import clock
from app.core.actor import Actor
from app.core.db import db
from app.core.secrets import digest, seal, unseal_if_readable
from app.models import Domain, Membership, OneTimeToken, SsoConnection, User
from app.sessions.locks import require_organization
from app.sso.configuration import provider_of


class Conditions(NamedTuple):
    """What an admin's sign-in relies on, apart from the provider's response."""

    fingerprint: str
    verified_domain_ids: list[int]
    email: str | None
    subject: str | None


class OwnTest(NamedTuple):
    """A test that succeeded as the admin who started it. It is stored by field name."""

    conditions: Conditions
    # The subject that the admin is linked to after a real sign-in.
    subject: str | None
    # The admin's role after a real sign-in.
    role: str
    # What the role map gives, if there is one. It differs from `role` for the last admin.
    mapped_role: str | None


class ValidTest(NamedTuple):
    test: OwnTest
    expires_at: datetime


def fingerprint_of(connection: SsoConnection) -> str:
    """Return a digest of each setting that decides whether a member can sign in, and with which role.

    It covers the client secret, so it must be stored encrypted.
    """
    organization, provider = require_organization(connection.organization_id), provider_of(connection)
    # A setting that is false may be absent, depending on how the connection was saved.
    configuration = {name: value for name, value in provider.configuration.items() if value}
    deciding = [
        connection.id,
        provider._replace(configuration=configuration),
        connection.trust_email,
        bool(organization.is_mfa_required and organization.sso_required_acr),
        [organization.role_map, connection.default_role] if organization.role_map else None,
    ]
    return digest(json.dumps(deciding, sort_keys=True))


def conditions_of(admin: Actor, connection: SsoConnection) -> Conditions:
    in_organization = {"organization_id": connection.organization_id}
    verified = select(Domain.id).filter_by(**in_organization).where(Domain.verified_at.is_not(None))
    member = select(User.email, Membership.sso_subject).join(Membership).filter_by(**in_organization)
    email, subject = db.session.execute(member.where(User.id == admin.user_id)).first() or (None, None)
    return Conditions(fingerprint_of(connection), [*db.session.scalars(verified)], email, subject)


def remember_own_test(admin: Actor, organization_id: int, test: OwnTest) -> None:
    """Store the test in place of the admin's earlier one. The caller must be in a transaction."""
    db.session.execute(delete(OneTimeToken).where(is_token_of(admin, organization_id, Purpose.SSO_OWN_TEST)))
    sealed = seal(json.dumps({**test._asdict(), "conditions": test.conditions._asdict()}))
    issue_one_time_token(Purpose.SSO_OWN_TEST, admin.user_id, organization_id=organization_id, sealed=sealed)


def find_valid_test(admin: Actor, connection: SsoConnection) -> ValidTest | None:
    """Return the admin's own test, unless it has expired or something that it relied on has changed."""
    own = is_token_of(admin, connection.organization_id, Purpose.SSO_OWN_TEST)
    token = db.session.scalar(select(OneTimeToken).where(own, OneTimeToken.expires_at > clock.now()))
    if token is None or (text := unseal_if_readable(token.details["sealed"])) is None:
        return None
    stored = json.loads(text)
    test = OwnTest(**{**stored, "conditions": Conditions(**stored["conditions"])})
    return ValidTest(test, token.expires_at) if _still_holds(test, conditions_of(admin, connection)) else None


def is_token_of(admin: Actor, organization_id: int, purpose: Purpose) -> ColumnElement[bool]:
    return and_(
        OneTimeToken.user_id == admin.user_id,
        OneTimeToken.purpose == purpose,
        cast(OneTimeToken.details["organization_id"].as_string(), String) == str(organization_id),
    )


def _still_holds(test: OwnTest, now: Conditions) -> bool:
    then = test.conditions
    # Verifying another domain does no harm, nor does a real sign-in that makes the link which was tested.
    return (
        (now.fingerprint, now.email) == (then.fingerprint, then.email)
        and set(then.verified_domain_ids) <= set(now.verified_domain_ids)
        and now.subject in (then.subject, test.subject)
    )
