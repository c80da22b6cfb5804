"""Random histories of what three people and two organizations do, held to the model and to three invariants.

- A deactivated person is never inside.
- Whoever holds an account's own credential can always export, leave and delete.
- Nothing that one organization does changes what another sees.
"""

import itertools
from contextlib import contextmanager
from unittest.mock import patch

import hypothesis
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from app.signin import password_reset
from tests.histories.model import PLACES, Member, Session
from tests.histories.probes import INSIDE, LAST_ADMIN, probe
from tests.histories.world import World
from tests.sso.conftest import SETTINGS
from tests.support.authenticator import enrol_passkey
from tests.support.clients import PASSWORD, data, outcome
from tests.support.steps import invite

LEAKED = "one organization has changed what another sees"
MEMBERS = "/auth/organization/members"

people, places, picks = st.integers(0, 2), st.sampled_from(PLACES), st.integers(0, 99)
with_a_session = precondition(lambda self: self.model.sessions)


def run_histories(make_site, provider, *, count, seed, **options):
    world = World(make_site(**SETTINGS, RATE_LIMITS_ENABLED="false"), provider)
    settings = hypothesis.settings(
        max_examples=count,
        stateful_step_count=25,
        deadline=None,
        database=None,
        report_multiple_bugs=False,
        suppress_health_check=list(hypothesis.HealthCheck),
        **options,
    )
    with patch.object(password_reset, "REQUEST_SECONDS", 0):
        run_state_machine_as_test(hypothesis.seed(seed)(lambda: WhoMayBeWhere(world)), settings=settings)


class WhoMayBeWhere(RuleBasedStateMachine):
    def __init__(self, world):
        super().__init__()
        self.world, self.site, self.model = world, world.site, world.begin()
        self.numbers = itertools.count()

    # What people do

    @rule(person=people)
    def sign_in(self, person):
        account, browser = self.model.people[person], self.site.client()
        if account.password:
            candidates = [place for place in (account.last_place, *PLACES) if place is not None]
            place = next((each for each in candidates if self.model.is_open_to(person, each)), None)
            self.expect_new_session(self.world.log_in(browser, account), browser, person, place)

    @with_a_session
    @rule(number=picks)
    def refresh(self, number):
        session, place = self.pick(number)
        response = self.site.client().refresh(token=session.tokens[place])
        self.expect_token(response, session, place if self.model.may_be(session, place) else None)

    @with_a_session
    @rule(number=picks)
    def refresh_by_cookie(self, number):
        session, _ = self.pick(number)
        place = next(
            (each for each in (session.last_place, *PLACES) if self.model.may_be(session, each)), None
        )
        self.expect_token(session.browser.refresh(token=None), session, place)

    @with_a_session
    @rule(number=picks, target_place=places)
    def switch(self, number, target_place):
        session, place = self.pick(number)
        is_member = session.person in self.model.organizations[place].active()
        may_ask = is_member and place not in session.shut_out_of and session.sso_place is None
        choice = {"organization_id": self.model.organizations[target_place].id}
        response = self.site.client().post("/auth/switch-org", choice, token=session.tokens[place])
        assert "setup_token" not in response.json()
        is_allowed = may_ask and self.model.may_be(session, target_place)
        self.expect_token(response, session, target_place if is_allowed else None)
        if is_allowed:
            session.last_place = self.model.people[session.person].last_place = target_place

    @with_a_session
    @rule(number=picks)
    def log_out(self, number):
        session, place = self.pick(number)
        response = self.site.client().post("/auth/logout", token=session.tokens[place])
        assert response.status_code == (401 if session.has_ended else 200)
        session.has_ended = True

    @rule(person=people)
    def reset_password(self, person):
        account = self.model.people[person]
        if account.user_id:
            earlier, account.password = account.password or PASSWORD, f"{PASSWORD} {next(self.numbers)}"
            self.world.reset_password(account, account.password)
            assert outcome(self.site.client().login(account.email, earlier)) == (401, "invalid_credentials")
            self.model.end_sessions(person)

    @rule(person=people)
    def enrol(self, person):
        account = self.model.people[person]
        if account.passkey is None and (client := self.with_own_credential(person)) and client.user:
            account.passkey = enrol_passkey(self.site, client, password=account.password)
            self.model.sessions[-1].passed_factor = True

    @rule(person=people, place=places)
    def leave(self, person, place):
        if client := self.with_own_credential(person):
            left = outcome(client.delete(f"/auth/me/organizations/{self.model.organizations[place].id}"))
            if place not in self.model.places_of(person):
                assert left == (404, "not_found")
            elif self.model.is_last_admin(person, place) and self.model.is_open_to(person, place):
                assert left == LAST_ADMIN
            else:
                assert left == 200
                self.model.remove(person, place)

    @rule(person=people)
    def delete_account(self, person):
        if client := self.with_own_credential(person):
            is_needed = any(
                self.model.is_last_admin(person, place)
                and self.model.is_open_to(person, place)
                and self.model.organizations[place].active() != {person}
                for place in PLACES
            )
            confirmed = {"current_password": self.model.people[person].password}
            assert outcome(client.delete("/auth/me", confirmed)) == (LAST_ADMIN if is_needed else 200)
            if not is_needed:
                self.model.delete_account(person)

    # What organizations do, by their providers and by their admins

    @rule(person=people, place=places)
    def sign_in_by_provider(self, person, place):
        """Whoever runs the provider can do this as anyone, and then tries to edit their profile."""
        if not self.model.organizations[place].exists:
            return
        with self.unseen_elsewhere(place):
            if session := self.session_from_provider(person, place):
                edited = session.browser.put("/auth/profile", {"first_name": f"Name {next(self.numbers)}"})
        if session:
            assert edited.status_code == (200 if self.model.places_of(person) == [place] else 403)

    @rule(person=people, place=places, way=st.sampled_from(["deactivate", "remove", "sign out"]))
    def shut_out(self, person, place, way):
        organization = self.model.organizations[place]
        if way == "deactivate" and self.change_member(
            person, place, "PUT", {"active": False}, steps_down=True
        ):
            organization.members[person].active = False
            organization.deactivated.add(person)
            self.model.shut_out(person, place)
        elif way == "remove" and self.change_member(person, place, "DELETE", steps_down=True):
            self.model.remove(person, place)
        elif way == "sign out" and self.change_member(person, place, "DELETE", part="/sessions"):
            self.model.shut_out(person, place)

    @rule(person=people, place=places)
    def let_back(self, person, place):
        organization = self.model.organizations[place]
        if person not in organization.members:
            self.invite_and_accept(person, place)
        elif self.change_member(person, place, "PUT", {"active": True}):
            organization.members[person].active = True
            organization.deactivated.discard(person)

    @rule(person=people, place=places, role=st.sampled_from(["admin", "user"]), sso_exempt=st.booleans())
    def change_role(self, person, place, role, sso_exempt):
        changes = {"role": role, "sso_exempt": sso_exempt}
        if self.change_member(person, place, "PUT", changes, steps_down=role != "admin"):
            vars(self.model.organizations[place].members[person]).update(changes)

    @rule(place=places)
    def toggle_enforcement(self, place):
        organization = self.model.organizations[place]
        if admin := self.admin_of(
            place, lambda session: organization.enforces_sso or session.sso_place == place
        ):
            organization.enforces_sso = not organization.enforces_sso
            with self.unseen_elsewhere(place):
                mode = "enforced" if organization.enforces_sso else "optional"
                data(admin.put("/auth/organization/sso", {"mode": mode}))

    @rule(place=places)
    def toggle_mfa(self, place):
        organization = self.model.organizations[place]
        if admin := self.admin_of(place, lambda session: organization.requires_mfa or session.passed_factor):
            organization.requires_mfa = not organization.requires_mfa
            with self.unseen_elsewhere(place):
                data(admin.put("/auth/organization", {"require_mfa": organization.requires_mfa}))

    # What holds after every step

    @invariant()
    def each_token_works_where_the_model_says(self):
        # Checking every token of a long history would take most of its time.
        for session in self.model.sessions[-6:]:
            for place, token in session.tokens.items():
                organization, may_be = self.model.organizations[place], self.model.may_be(session, place)
                response = session.browser.get("/auth/verify", token=token)
                assert not (response.is_success and session.person in organization.deactivated), INSIDE
                expected = (str(self.model.people[session.person].user_id), str(organization.id))
                seen = tuple(map(response.headers.get, ("X-User-Id", "X-Organization-Id")))
                assert (response.status_code, seen) == ((200, expected) if may_be else (401, (None, None)))

    @invariant()
    def everyone_can_get_out_and_the_deactivated_cannot_get_in(self):
        for person in range(len(self.model.people)):
            if (situation := self.model.situation_of(person)) not in self.world.probed:
                probe(self.world, self.model, person)
                self.world.probed.add(situation)

    @contextmanager
    def unseen_elsewhere(self, place):
        before = self.view_of(1 - place)
        yield
        assert self.view_of(1 - place) == before, LEAKED

    # The steps that rules share

    def view_of(self, place):
        """Its members and audit log as the operator lists them, and what a member is shown if one is in."""
        organization = self.model.organizations[place]
        if not organization.exists:
            return None
        listed = [
            self.site.run(group, "list", "--org", organization.id, "--json") for group in ("users", "audit")
        ]
        tokens = (each.tokens.get(place) for each in self.model.sessions if self.model.may_be(each, place))
        member, token = self.site.client(), next(filter(None, tokens), None)
        return listed, token and [
            data(member.get(path, token=token)) for path in (MEMBERS, "/auth/organization")
        ]

    def pick(self, number):
        session = self.model.sessions[number % len(self.model.sessions)]
        return session, sorted(session.tokens)[number % len(session.tokens)]

    def expect_token(self, response, session, place):
        """The reply is a token for `place`, or a refusal if that is None."""
        assert response.status_code in ((401, 403) if place is None else (200,)), response.text
        if place is not None:
            assert response.json()["user"]["organization_id"] == self.model.organizations[place].id
            session.tokens[place] = response.json()["token"]

    def expect_new_session(self, response, browser, person, place, *, by_sso=False):
        account = self.model.people[person]
        passed_factor = account.passkey is not None and not by_sso
        session = Session(person, browser, place, {}, passed_factor, sso_place=place if by_sso else None)
        self.expect_token(response, session, place)
        if place is None:
            return None
        browser.adopt(response)
        account.user_id, account.last_place = browser.id, place
        self.model.sessions.append(session)
        return session

    def with_own_credential(self, person):
        """A client with a new session or else a `setup_token`, if the account exists."""
        account, client = self.model.people[person], self.site.client()
        if account.user_id is None:
            return None
        if account.password is None:
            self.reset_password(person)
        if any(self.model.is_open_to(person, place) for place in PLACES):
            self.sign_in(person)
            return self.model.sessions[-1].browser
        client.token = self.world.log_in(client, account).json()["setup_token"]
        return client

    def session_from_provider(self, person, place):
        browser, told = self.world.try_provider(self.model.people[person], place)
        assert ("code" in told) == self.model.provider_admits(person, place), told
        if "code" not in told:
            return None
        self.model.organizations[place].members.setdefault(person, Member())
        response = browser.post("/auth/sso/exchange", {"code": told["code"]})
        return self.expect_new_session(response, browser, person, place, by_sso=True)

    def admin_of(self, place, suits=lambda session: True):
        """A client with an admin's token, from a suitable session that exists or can be had."""

        def candidates():
            admins = sorted(self.model.organizations[place].active("admin"))
            yield from [session for session in self.model.sessions if session.person in admins]
            for admin in admins:
                if self.model.people[admin].password and self.model.is_open_to(admin, place):
                    self.sign_in(admin)
                    self.switch(len(self.model.sessions) - 1, place)
                    yield self.model.sessions[-1]
                if self.model.provider_admits(admin, place):
                    yield self.session_from_provider(admin, place)

        for session in candidates():
            if place in session.tokens and self.model.may_be(session, place) and suits(session):
                client = self.site.client()
                client.token = session.tokens[place]
                return client
        return None

    def change_member(self, person, place, method, body=None, *, part="", steps_down=False):
        """Have an admin do it, and say whether it was done."""
        if place not in self.model.places_of(person) or not (admin := self.admin_of(place)):
            return False
        is_refused = steps_down and self.model.is_last_admin(person, place)
        with self.unseen_elsewhere(place):
            response = admin.request(
                method, f"{MEMBERS}/{self.model.people[person].user_id}{part}", json=body
            )
            assert outcome(response) == (LAST_ADMIN if is_refused else 200)
        return not is_refused

    def invite_and_accept(self, person, place):
        account, organization = self.model.people[person], self.model.organizations[place]
        if not (admin := self.admin_of(place)):
            return
        self.world.empty_mailbox()
        with self.unseen_elsewhere(place):
            link = invite(self.site, admin, account.email)
        if account.user_id and account.password is None:
            self.reset_password(person)
        account.password = account.password or PASSWORD
        acceptance = {
            "token": link,
            "first_name": "New",
            "last_name": "Account",
            "password": account.password,
        }
        browser = self.site.client()
        response = self.world.pass_factor(
            browser, account, browser.post("/auth/invitations/accept", acceptance)
        )
        organization.members[person] = Member()
        organization.deactivated.discard(person)
        self.expect_new_session(
            response, browser, person, place if self.model.is_open_to(person, place) else None
        )
        account.user_id = self.site.run("users", "show", account.email, "--json")["id"]
