"""Checking an installation, after faults, against what the simulated users were told.

Every acknowledged step must have lasted (durability), and an interrupted one must have happened wholly or not
at all (atomicity). The audit log says which steps happened, and all else must agree with it.
"""

import json
from collections import Counter, defaultdict

import jwt

from tests.faults.journeys import (
    DIRECTORY_DOMAIN,
    NEW_PASSWORD,
    ApiUser,
    DirectoryUser,
    KeyUser,
    PageUser,
    ask_forward,
    ask_verify,
)
from tests.support.clients import PASSWORD, outcome

# For each kind of user, each step's audit action. Steps that share an action are in the order they are taken.
ACTIONS = {
    ApiUser: {
        "registration": "user_registered",
        "password change": "password_changed",
        "reset request": "password_reset_requested",
        "logout": "logout",
    },
    PageUser: {"sign-up": "user_registered", "sign-in": "login", "sign-out": "logout"},
    KeyUser: {
        "registration": "user_registered",
        "personal key": "api_key_created",
        "organization key": "api_key_created",
        "key revocation": "api_key_revoked",
    },
    DirectoryUser: {
        "SCIM creation": "directory_user_created",
        "group addition": "member_role_changed",
        "group removal": "member_role_changed",
        "SCIM deactivation": "directory_user_updated",
        "SCIM deletion": "directory_user_deleted",
    },
}
# For each event that tells of a new row: the id that it names, and the rows that it must match.
CREATIONS = {
    "user.created": ("user_id", "SELECT id FROM users WHERE id > :users"),
    "organization.created": ("organization_id", "SELECT id FROM organizations WHERE id > :organizations"),
    "membership.created": ("user_id", "SELECT user_id FROM memberships WHERE user_id > :users"),
}
PARTIAL_WRITES = {
    "a registered user who is no admin": f"""
        SELECT id FROM users WHERE id > :users AND email NOT LIKE '%@{DIRECTORY_DOMAIN}'
        AND NOT EXISTS (SELECT 1 FROM memberships WHERE user_id = users.id AND role = 'admin')""",
    "an organization with no member": """
        SELECT id FROM organizations WHERE id > :organizations
        AND NOT EXISTS (SELECT 1 FROM memberships WHERE organization_id = organizations.id)""",
    "a session with no tokens": """
        SELECT id FROM sessions WHERE user_id > :users
        AND NOT EXISTS (SELECT 1 FROM token_lines WHERE session_id = sessions.id)""",
    "a directory whose size is miscounted": """
        SELECT 1 FROM directory_sizes WHERE records <> (SELECT count(*) FROM directory_records)
        OR group_members <> (SELECT count(*) FROM directory_group_members)""",
}


def steps_that_happened(period, users):
    """Return, for each user's email address, how many times the audit log has each of their steps."""
    audited, happened = period.audited_actions(), {}
    for user in users:
        left, steps = audited[user.email], Counter()
        # A registration also signs in, and logs that.
        left["login"] -= left["user_registered"]
        for step, action in ACTIONS[type(user)].items():
            steps[step] = min(left[action], 1)
            left[action] -= steps[step]
        # An action that is logged too often counts against the last step that has it.
        for action, step in {action: step for step, action in ACTIONS[type(user)].items()}.items():
            steps[step] += left[action]
        happened[user.email] = Counter({step: count for step, count in steps.items() if count})
    return happened


def discrepancies(period, users):
    """Return a line for each thing in the database, the feed or the replies that is not as it should be.

    `users` are all those of the period. This signs some of them in, which makes further events.
    """
    stored, happened = _Stored(period), steps_that_happened(period, users)
    found = [what for what, query in PARTIAL_WRITES.items() if period.rows(query)]
    found += _check_creations(period, stored.events)
    found += _check_group_audit(period, happened)
    with period.server.client() as client:
        for user in users:
            steps = happened[user.email]
            lines = [
                *_check_audit_log(user, steps, stored),
                *_CHECKS[type(user)](user, steps, stored, client),
            ]
            found += [f"{line}: {user}" for line in lines]
            client.cookies.clear()
    return found


class _Stored:
    """The period's rows and events, by the email address of the user whom they are about."""

    def __init__(self, period):
        self.events = period.events()
        emails = dict(period.rows("SELECT id, email FROM users WHERE id > :users"))
        self.accounts = set(emails.values())
        self._events = defaultdict(list)
        for event in self.events:
            self._events[emails.get(event["data"].get("user_id")), event["type"]].append(event["data"])
        self.keys = defaultdict(list)
        for creator_id, kind in period.rows("SELECT creator_id, kind FROM api_keys WHERE id > :api_keys"):
            self.keys[emails.get(creator_id)].append(f"{kind} key")
        memberships = period.rows("SELECT user_id, role, active FROM memberships WHERE user_id > :users")
        self.memberships = {emails[user_id]: (role, bool(active)) for user_id, role, active in memberships}
        records = period.rows("""
            SELECT email, active, (SELECT count(*) FROM directory_group_members WHERE record_id = id)
            FROM directory_records WHERE id > :directory_records""")
        self.records = {email: (bool(active), groups) for email, active, groups in records}

    def events_of(self, user, event_type):
        return self._events[user.email, event_type]


def _check_creations(period, events):
    """Check that each row has exactly one event, and that a creation that was rolled back has none."""
    for event_type, (field, query) in CREATIONS.items():
        told = Counter(event["data"][field] for event in events if event["type"] == event_type)
        stored = Counter(row_id for (row_id,) in period.rows(query))
        for row_id in (told - stored) + (stored - told):
            yield f"{told[row_id]} events tell of {event_type}: {field} {row_id}"


def _check_group_audit(period, happened):
    """Compare totals, since the audit event of a change to a group only counts its members."""
    changes = period.rows("""
        SELECT CAST(details AS TEXT) FROM audit_events
        WHERE id > :audit_events AND action = 'directory_group_updated'""")
    for step, field in (("group addition", "added"), ("group removal", "removed")):
        logged = sum(json.loads(details)[field] for (details,) in changes)
        if logged != sum(steps[step] for steps in happened.values()):
            yield f"the group's audit events are wrong about each {step}: they count {logged}"


def _check_audit_log(user, steps, stored):
    for step in ACTIONS[type(user)]:
        if steps[step] not in user.possible_outcomes(step):
            yield f"the audit log is wrong about the {step}"
    first_step = next(iter(ACTIONS[type(user)]))
    if (user.email in stored.accounts) != (first_step in steps):
        yield f"the account and its {first_step} disagree"


def _check_api_user(user, steps, stored, client):
    is_changed = "password change" in steps
    is_signed_out = {"desktop": False, "old phone": is_changed, "new phone": "logout" in steps}
    for device, token in user.credentials.items():
        session_id = jwt.decode(token, options={"verify_signature": False})["sid"]
        for event_type, expected in (("session.created", 1), ("session.revoked", is_signed_out[device])):
            count = sum(event["session_id"] == session_id for event in stored.events_of(user, event_type))
            if count != expected:
                yield f"{count} events tell of {event_type} on the {device}"
        # Refresh, since that works even for a token whose replacement was lost in a reply that was cut off.
        actual = outcome(client.refresh(token=token))
        if actual != ((401, "session_revoked") if is_signed_out[device] else 200):
            yield f"the {device} gets {actual}"
    if steps and outcome(client.login(user.email, NEW_PASSWORD if is_changed else PASSWORD)) != 200:
        yield "the password does not work"


def _check_page_user(user, steps, stored, client):
    for device, cookie in user.credentials.items():
        response = ask_forward(client, cookie)
        actual = response.headers.get("X-User-Email") or response.status_code
        if actual != (401 if device == "tablet" and "sign-out" in steps else user.email):
            yield f"the {device}'s cookie gets {response.status_code}"
    sessions = {"session.created": steps["sign-up"] + steps["sign-in"], "session.revoked": steps["sign-out"]}
    for event_type, expected in sessions.items():
        if (count := len(stored.events_of(user, event_type))) != expected:
            yield f"{count} events tell of {event_type} in a browser"


def _check_key_user(user, steps, stored, client):
    """Keys have audit events, but no events in the feed."""
    revoked = {user.revokes} if "key revocation" in steps else set()
    live = steps.keys() & {"personal key", "organization key"} - revoked
    if sorted(stored.keys[user.email]) != sorted(live):
        yield "the stored keys and their audit events disagree"
    for name, key in user.credentials.items():
        if (status := ask_verify(client, key).status_code) != (200 if name in live else 401):
            yield f"the {name} gets {status}"


def _check_directory_user(user, steps, stored, _client):
    is_in_group = "group addition" in steps and "group removal" not in steps
    role = "admin" if is_in_group else "user"
    after_step = {
        "group addition": ("admin", True),
        "group removal": ("user", True),
        "SCIM deactivation": (role, False),
        "SCIM deletion": (role, False),
    }
    states = [state for step, state in after_step.items() if step in steps]
    membership = [("user", True), *states][-1] if steps else None
    record = ("SCIM deactivation" not in steps, int(is_in_group))
    if stored.records.get(user.email) != (record if steps and "SCIM deletion" not in steps else None):
        yield "the directory's record or its group is wrong"
    if stored.memberships.get(user.email) != membership:
        yield "the membership is wrong"
    if [(event["role"], event["active"]) for event in stored.events_of(user, "membership.updated")] != states:
        yield "the membership's events are wrong"


_CHECKS = {
    ApiUser: _check_api_user,
    PageUser: _check_page_user,
    KeyUser: _check_key_user,
    DirectoryUser: _check_directory_user,
}
