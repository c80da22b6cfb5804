"""Limits on guessing, mail and growth, counted in the database so that every process agrees.

Accounts are counted by address, whether or not they exist, so a 429 says nothing about them.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from ipaddress import ip_address, ip_network
from typing import NamedTuple

from sqlalchemy import and_, case, delete, false, or_, select

from app.core import clock
from app.core.db import db, upsert
from app.core.db.batches import keep_newest
from app.core.errors import Code, Refusal
from app.core.metrics import THROTTLED
from app.core.secrets import digest
from app.core.settings import settings
from app.models import KnownIp, ThrottleCounter, User

QUARTER_HOUR = timedelta(minutes=15)
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
KNOWN_IP_LIFETIME = timedelta(days=90)
MAX_KNOWN_IPS = 200


class Limit(NamedTuple):
    attempts: int
    window: timedelta


class _Counter(NamedTuple):
    account: str
    source: str
    limit: Limit


@dataclass(frozen=True)
class Throttle:
    activity: str
    per_ip: Limit | None = None
    per_account_and_ip: Limit | None = None
    per_account: Limit | None = None
    # Keeps strangers who fill the account's limit from locking its owner out.
    exempts_known_ips: bool = False

    def check(self, ip: str | None, account: str = "") -> None:
        """Refuse if a limit has been reached. Counts nothing."""
        check_all([self], ip, account)

    def count(self, ip: str | None, account: str = "") -> None:
        """Count an attempt, or refuse it if it is one too many. Parallel attempts cannot overshoot."""
        now = clock.now()
        is_running = ThrottleCounter.expires_at > now
        for counter in self._counters(ip, account):
            first = upsert(ThrottleCounter).values(
                account=counter.account,
                source=counter.source,
                activity=self.activity,
                attempts=1,
                expires_at=now + counter.limit.window,
            )
            first_or_next = first.on_conflict_do_update(
                index_elements=["account", "source", "activity"],
                set_={
                    "attempts": case((is_running, ThrottleCounter.attempts + 1), else_=1),
                    "expires_at": case(
                        (is_running, ThrottleCounter.expires_at), else_=first.excluded.expires_at
                    ),
                },
            )
            attempts, expires_at = db.session.execute(
                first_or_next.returning(ThrottleCounter.attempts, ThrottleCounter.expires_at)
            ).one()
            if attempts > counter.limit.attempts:
                raise self._refusal(expires_at)

    def allows(self, account: str) -> bool:
        """Like `count`, for a limit on the account alone, but say no instead of raising."""
        try:
            self.count(None, account)
        except Refusal:
            return False
        return True

    def reset_for_ip(self, ip: str | None, account: str) -> None:
        """Forget the slips that one source made on one account."""
        slips = {"account": digest(account), "source": _source(ip), "activity": self.activity}
        db.session.execute(delete(ThrottleCounter).filter_by(**slips))

    def reset(self, account: str) -> None:
        """Forget what every source tried on one account."""
        db.session.execute(delete(ThrottleCounter).filter_by(account=digest(account), activity=self.activity))

    def _reached_until(self, ip: str | None, account: str) -> Sequence[datetime]:
        reached = (
            and_(
                ThrottleCounter.account == counter.account,
                ThrottleCounter.source == counter.source,
                ThrottleCounter.attempts >= counter.limit.attempts,
            )
            for counter in self._counters(ip, account)
        )
        ends = select(ThrottleCounter.expires_at).filter_by(activity=self.activity)
        return db.session.scalars(ends.where(or_(false(), *reached))).all()

    def _refusal(self, until: datetime) -> Refusal:
        THROTTLED.labels(self.activity).inc()
        return Refusal(
            Code.RATE_LIMITED, retry_after=max(1, math.ceil((until - clock.now()).total_seconds()))
        )

    def _counters(self, ip: str | None, account: str) -> list[_Counter]:
        if not settings().rate_limits_enabled:
            return []
        source = _source(ip)
        is_spared = self.exempts_known_ips and _is_known(source, account)
        candidates = [
            ("", source, self.per_ip),
            (digest(account), "", None if is_spared else self.per_account),
            (digest(account), source, self.per_account_and_ip),
        ]
        return [_Counter(who, where, limit) for who, where, limit in candidates if limit]


# Only wrong passwords count, so an office behind one address can all sign in, typos included.
WRONG_PASSWORDS = Throttle(
    "password",
    per_ip=Limit(300, QUARTER_HOUR),
    per_account_and_ip=Limit(10, QUARTER_HOUR),
    per_account=Limit(50, HOUR),
    exempts_known_ips=True,
)
RESET_MAILS = Throttle(
    "reset_mail",
    per_ip=Limit(60, QUARTER_HOUR),
    per_account_and_ip=Limit(5, HOUR),
    per_account=Limit(10, HOUR),
    exempts_known_ips=True,
)
REGISTRATIONS = Throttle("registration", per_ip=Limit(30, HOUR))
VERIFICATION_MAILS = Throttle("address_mail", per_ip=Limit(60, QUARTER_HOUR), per_account=Limit(5, HOUR))
INVITATIONS = Throttle("invitation", per_ip=Limit(1000, DAY), per_account=Limit(500, DAY))
# Anyone can register and name an organization, so this is the easy way to send spam.
INVITATIONS_WHILE_UNVERIFIED = Throttle(
    "unproven_invitation", per_ip=Limit(50, DAY), per_account=Limit(10, DAY)
)

# With RESET_MAILS, these keep what one stranger can send to an address to 20 mails an hour: 6 + 5 + 8 from
# one source, and 15 + 5 from many. One source takes at most 11 of the 15, which leaves the owner more reset
# links than VOIDED_RESET_LINKS lets the stranger spoil.
MAIL_WHILE_UNVERIFIED = Throttle("unverified_mail", per_account=Limit(6, HOUR))
ALL_MAIL_WHILE_UNVERIFIED = Throttle("unverified_mail_and_resets", per_account=Limit(15, HOUR))
# Counted for each sender of an invitation, so that nobody can use up another's.
INVITATIONS_TO_ONE_ADDRESS = Throttle("invitation_again", per_account=Limit(5, HOUR))
INVITATIONS_FROM_ONE_IP = Throttle("invitation_from_source", per_account_and_ip=Limit(8, HOUR))
VOIDED_RESET_LINKS = Throttle("voided_reset_link", per_account=Limit(3, HOUR))
NOTICES = Throttle("notice", per_account=Limit(30, HOUR))

SSO_ATTEMPTS = Throttle("sso", per_ip=Limit(2000, QUARTER_HOUR))
WRONG_CODES = Throttle("code", per_account=Limit(10, QUARTER_HOUR))
# Each guess has three chances in a million, so patience alone would get through the limit above.
WRONG_CODES_IN_A_DAY = Throttle("code_in_a_day", per_account=Limit(30, DAY))
PASSKEY_CHALLENGES = Throttle("passkey", per_ip=Limit(2000, QUARTER_HOUR))
EXPORTS = Throttle("export", per_account=Limit(10, HOUR))
# For each kind of action apart, so that using one up does not block logging out, leaving or deleting.
AUDITED_ACTIONS = Throttle("action", per_account=Limit(10_000, HOUR))
# For each organization.
SSO_PROVISIONS = Throttle("sso_provision", per_account=Limit(10_000, HOUR))


def check_all(throttles: Iterable[Throttle], ip: str | None, account: str) -> None:
    """Refuse for as long as the limit that ends last, so that a client which waits is not refused again."""
    reached = {until: throttle for throttle in throttles for until in throttle._reached_until(ip, account)}
    if reached and (until := max(reached)) > clock.now():
        raise reached[until]._refusal(until)


def clear_account_counters(email: str) -> None:
    db.session.execute(delete(ThrottleCounter).filter_by(account=digest(email)))


def remember_ip(user_id: int, ip: str | None) -> None:
    expiry = {"expires_at": clock.now() + KNOWN_IP_LIFETIME}
    known = upsert(KnownIp).values(user_id=user_id, source=_source(ip), **expiry)
    db.session.execute(known.on_conflict_do_update(index_elements=["user_id", "source"], set_=expiry))
    keep_newest(MAX_KNOWN_IPS, KnownIp, KnownIp.expires_at, KnownIp.user_id == user_id)


def forget_known_ips(user_id: int) -> None:
    db.session.execute(delete(KnownIp).filter_by(user_id=user_id))


def _is_known(source: str, email: str) -> bool:
    known = (
        select(KnownIp.user_id)
        .join(User)
        .where(User.email == email, KnownIp.source == source, KnownIp.expires_at > clock.now())
    )
    return db.session.scalar(known) is not None


def _source(ip: str | None) -> str:
    if ip is None:
        return "unknown"
    # One IPv6 subscriber holds a whole /64.
    return str(ip_network(f"{ip}/64", strict=False)) if ip_address(ip).version == 6 else ip
