"""What the service should hold, as plainly as it can be said. People and places are numbered."""

from dataclasses import dataclass, field

from tests.support.authenticator import Authenticator
from tests.support.clients import Client

PLACES = range(2)
DOMAINS = ("acme.example", "globex.example")


@dataclass
class Person:
    email: str
    # None once the account has been deleted.
    user_id: int | None
    password: str | None
    passkey: Authenticator | None = None
    last_place: int | None = None


@dataclass
class Member:
    role: str = "user"
    active: bool = True
    sso_exempt: bool = False


@dataclass
class Organization:
    id: int
    members: dict[int, Member]
    enforces_sso: bool = False
    requires_mfa: bool = False
    # These people stay here after they leave or delete their account, until an admin lets them back.
    deactivated: set[int] = field(default_factory=set)
    exists: bool = True

    def active(self, role=None):
        return {who for who, member in self.members.items() if member.active and role in (None, member.role)}


@dataclass
class Session:
    person: int
    browser: Client
    last_place: int
    tokens: dict[int, str]
    passed_factor: bool = False
    sso_place: int | None = None
    has_ended: bool = False
    shut_out_of: set[int] = field(default_factory=set)


@dataclass
class Model:
    people: list[Person]
    organizations: list[Organization]
    sessions: list[Session] = field(default_factory=list)

    def admits(self, person, place, *, passed_factor, by_sso=False):
        organization = self.organizations[place]
        if person not in organization.active():
            return False
        misses_sso = organization.enforces_sso and not organization.members[person].sso_exempt
        return by_sso or not (misses_sso or (organization.requires_mfa and not passed_factor))

    def may_be(self, session, place):
        if session.has_ended or place in session.shut_out_of or session.sso_place not in (None, place):
            return False
        by_sso = session.sso_place is not None
        return self.admits(session.person, place, passed_factor=session.passed_factor, by_sso=by_sso)

    def is_open_to(self, person, place):
        """Whether they can enter with their own credential, once they have given themselves one."""
        return self.admits(person, place, passed_factor=self.people[person].passkey is not None)

    def is_in_domain(self, person, place):
        return self.organizations[place].exists and self.people[person].email.endswith(DOMAINS[place])

    def provider_admits(self, person, place):
        organization = self.organizations[place]
        may_join = person in organization.members or self.people[person].password is None
        return self.is_in_domain(person, place) and may_join and person not in organization.deactivated

    def is_last_admin(self, person, place):
        return self.organizations[place].active("admin") == {person}

    def places_of(self, person):
        return [place for place in PLACES if person in self.organizations[place].members]

    def sessions_of(self, person):
        return [session for session in self.sessions if session.person == person]

    def shut_out(self, person, place):
        for session in self.sessions_of(person):
            session.shut_out_of.add(place)

    def remove(self, person, place):
        self.shut_out(person, place)
        del self.organizations[place].members[person]

    def end_sessions(self, person):
        for session in self.sessions_of(person):
            session.has_ended = True

    def delete_account(self, person):
        for place in self.places_of(person):
            organization = self.organizations[place]
            if self.is_last_admin(person, place) and organization.active() == {person}:
                self.organizations[place] = Organization(organization.id, {}, exists=False)
                for session in self.sessions:
                    session.has_ended |= session.sso_place == place
            else:
                del organization.members[person]
        self.end_sessions(person)
        self.people[person] = Person(self.people[person].email, None, None)

    def situation_of(self, person):
        """All that bears on whether this person can get out, or back in."""
        account = self.people[person]
        return (
            *(person, account.user_id is None, account.password is None, account.passkey is None),
            *(
                (
                    repr(each.members.get(person)),
                    *(each.enforces_sso, each.requires_mfa, person in each.deactivated),
                    *(bool(each.active() - {person}), bool(each.active("admin") - {person})),
                )
                for each in self.organizations
                if person in each.members or person in each.deactivated
            ),
        )
