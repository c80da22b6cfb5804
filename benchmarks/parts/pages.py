"""How long the account's and the organization's pages take to open, in an organization of 100,000.

A page's figure is the median of all its requests, which are sent one at a time. The slowest is given too.
"""

import time
from collections import defaultdict
from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import partial
from http.client import HTTPConnection
from statistics import median
from typing import NamedTuple

from sqlalchemy import func, select

from app.core.db import db
from app.models import AuditEvent
from benchmarks import busy_organization, outsized
from benchmarks.databases import application
from benchmarks.doorward import Installation, installation
from benchmarks.plan import BenchmarkError, Plan, print_progress
from benchmarks.population import email_of
from benchmarks.processes import HOST
from benchmarks.report import Figure, Row

USERS = 100_000
TARGET_MILLISECONDS = 100
REQUESTS_IN_A_TRIAL = 7
MEMBERS_ON_A_PAGE = 25


class Page(NamedTuple):
    path: str
    # Text that the reply must have, so that an error or an empty list is not timed by mistake.
    text: str


def measure(plan: Plan) -> list[Row]:
    figures: dict[str, dict[str, Figure]] = defaultdict(dict)
    for database in plan.databases:
        with installation(plan, database, USERS, WORKERS="1") as doorward:
            for name, figure in _measure_on(plan, doorward).items():
                figures[name][database] = figure
    return [Row(name, each, "ms", at_most=TARGET_MILLISECONDS) for name, each in figures.items()]


def _measure_on(plan: Plan, doorward: Installation) -> dict[str, Figure]:
    # No caller's id ends in 0, so none is among those who sign out in the audit log.
    admin_id, cookie = doorward.browser_cookies()[0]
    print_progress(f"  Adding {USERS:,} members and {busy_organization.EVENTS:,} audit events")
    organization_id = outsized.add_organization_of_everyone(doorward.environ)
    busy_organization.fill(doorward.environ, organization_id, admin_id, USERS)
    with application(doorward.environ):
        oldest_event_id = db.session.scalars(select(func.min(AuditEvent.id))).one()
    manage = f"/auth/manage/{organization_id}"
    pages = _settings_pages(manage, admin_id) | _audit_pages(f"{manage}/audit-log", admin_id, oldest_event_id)
    with doorward.serve() as server:
        # The first request for a page also compiles its template and its queries.
        for page in pages.values():
            _open(server.port, cookie, page)
        trials = {name: partial(_trial, server.port, cookie, page) for name, page in pages.items()}
        return {name: _figure(rounds) for name, rounds in plan.interleave(trials).items()}


def _settings_pages(manage: str, admin_id: int) -> dict[str, Page]:
    last_member = email_of(USERS)
    return {
        "Account: profile": Page("/auth/account", f"Number {admin_id}"),
        "Account: security": Page("/auth/account/security", "Passkeys"),
        "Account: sessions": Page("/auth/account/sessions", "192.0.2.1"),
        "Account: organizations": Page("/auth/account/organizations", outsized.NAME),
        "Settings": Page(manage, outsized.NAME),
        "Members: first page": Page(f"{manage}/members", email_of(1)),
        "Members: last page": Page(f"{manage}/members?page={USERS // MEMBERS_ON_A_PAGE}", last_member),
        "Members: a search that finds one": Page(f"{manage}/members?q=user{USERS}", last_member),
        "Members: a search that finds 111": Page(f"{manage}/members?q=user123", "111 members match"),
        "Members: a search that finds all": Page(f"{manage}/members?q=example", email_of(1)),
        "Members: a search that finds nobody": Page(f"{manage}/members?q=nobody", 'class="empty"'),
        "One member": Page(f"{manage}/members/{USERS}", last_member),
        "Invitations": Page(f"{manage}/invitations", "guest"),
        "Domains": Page(f"{manage}/domains", "branch0.example"),
        "Single sign-on": Page(f"{manage}/sso", "SAML"),
    }


def _audit_pages(log: str, admin_id: int, oldest_event_id: int) -> dict[str, Page]:
    day = (datetime.now(UTC) - timedelta(days=busy_organization.DAYS - 50)).date()
    # This member's events in turn are logins.
    member, admin = email_of(12_345), email_of(admin_id)
    some, none = 'class="sentence"', "No events match"
    queries = {
        "first page": ("", some),
        "an old page": (f"before={oldest_event_id + 1000}", some),
        "newer than an old page": (f"after={oldest_event_id + 1000}", some),
        "a common kind": ("kind=sign-ins", some),
        "a kind whose events are all old": ("kind=members", some),
        "a kind with no events": ("kind=second-factors", none),
        "a member": (f"email={member}", some),
        "an unknown email address": ("email=nobody@example.com", none),
        "an admin with 100,000 events": (f"email={admin}", some),
        "that admin, and a rare kind": (f"email={admin}&kind=sso", none),
        "that admin, and a common kind that they have none of": (f"email={admin}&kind=sign-outs", "Keep"),
        "from a day": (f"since={day}", some),
        "until a day": (f"until={day}", some),
        "one day, and a kind": (f"since={day}&until={day}&kind=failures", some),
        "every filter": (f"since={day}&until={day + timedelta(days=100)}&kind=sign-ins&email={member}", some),
    }
    return {f"Audit log: {name}": Page(f"{log}?{query}", text) for name, (query, text) in queries.items()}


def _trial(port: int, cookie: str, page: Page) -> list[float]:
    return [_open(port, cookie, page) for _ in range(REQUESTS_IN_A_TRIAL)]


def _open(port: int, cookie: str, page: Page) -> float:
    """Return the milliseconds from connecting to the last byte of the page's HTML."""
    began_at = time.perf_counter()
    with closing(HTTPConnection(HOST, port, timeout=60)) as connection:
        connection.request("GET", page.path, headers={"Cookie": f"doorward_session={cookie}"})
        reply = connection.getresponse()
        content = reply.read()
    milliseconds = (time.perf_counter() - began_at) * 1000
    if reply.status != 200 or page.text.encode() not in content:
        raise BenchmarkError(f"GET {page.path} should get a 200 with {page.text!r}. It got a {reply.status}.")
    return milliseconds


def _figure(rounds: list[list[float]]) -> Figure:
    times = [each for trial in rounds for each in trial]
    return Figure(median(times), f"the slowest of {len(times)} took {max(times):.0f} ms", {"requests": times})
