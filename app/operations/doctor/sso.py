"""The doctor's check for organizations whose single sign-on STRICT_AUTHENTICATION has stopped."""

from collections.abc import Iterator

from sqlalchemy import select

from app.core.db import db
from app.core.settings import settings
from app.models import Organization, SsoConnection
from app.operations.doctor.accounts import MAX_EXAMPLES
from app.operations.doctor.findings import Finding, Level
from app.sso.status import lacks_required_acr


def check_required_acrs() -> Iterator[Finding]:
    if not settings().strict_authentication:
        return
    connected = select(Organization).join(SsoConnection).order_by(Organization.id)
    if ids := [str(each.id) for each in db.session.scalars(connected) if lacks_required_acr(each)]:
        message = (
            f"Organizations whose single sign-on fails for lack of a required_acr: {len(ids):,}, "
            f"such as {', '.join(ids[:MAX_EXAMPLES])}."
        )
        advice = (
            "Have their admins save one. If they are locked out, turn STRICT_AUTHENTICATION off meanwhile."
        )
        yield Finding("sso", Level.WARNING, message, advice)
