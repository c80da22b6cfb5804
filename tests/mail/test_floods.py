"""Mail flooding: a stranger can cause at most 20 mails an hour to an email address, and block no others."""

import itertools

import pytest

from app.signin import password_reset
from tests.support.clients import PASSWORD, data, outcome
from tests.support.steps import CONFIRMED, change_email, delete_account, invite, reset_password

VICTIM = "vic@example.com"
SPAM = "Win at evil.example/prize"
OWNER_IP = "198.51.100.1"


class Stranger:
    """Each method tries one way to mail the victim, and carries on whatever the answer."""

    def __init__(self, site, ip_addresses):
        self.site, self.ip_addresses, self.numbers = site, ip_addresses, itertools.count()
        self.own_account = self.new_account()
        self.squatter = None

    def client(self, token=None):
        client = self.site.client(next(self.ip_addresses))
        client.token = token
        return client

    def new_account(self):
        client = self.client()
        client.register(f"stranger{next(self.numbers)}@evil.example")
        return client

    def ask_to_change_email(self):
        self.new_account().put("/auth/email", {"email": VICTIM, **CONFIRMED})

    def register(self):
        if self.squatter:
            delete_account(self.squatter)
        self.squatter = self.client()
        assert self.squatter.register(VICTIM, first_name=SPAM).is_success

    def register_and_change_email(self):
        squatter = self.client()
        assert squatter.register(VICTIM).is_success
        change_email(self.site, squatter, f"stranger{next(self.numbers)}@evil.example")

    def resend(self):
        self.client(self.squatter.token).post("/auth/verify-email/resend")

    def change_password(self):
        change = {**CONFIRMED, "new_password": PASSWORD}
        assert outcome(self.client(self.squatter.token).put("/auth/password", change)) == 200

    def ask_for_reset(self):
        client = self.client()
        client.login(VICTIM)
        client.post("/auth/forgot-password", {"email": VICTIM})

    def invite(self):
        self.client(self.own_account.token).post("/auth/organization/invitations", {"email": VICTIM})

    def invite_from_new_account(self):
        self.new_account().post("/auth/organization/invitations", {"email": VICTIM})

    def repeat(self, times, *ways):
        for way in ways:
            for _ in range(times):
                way()
                # Deleting the account would delete its queued mail, so deliver that first.
                self.site.mails()


@pytest.fixture(autouse=True)
def _no_padding(monkeypatch):
    monkeypatch.setattr(password_reset, "MIN_REQUEST_SECONDS", 0)


@pytest.fixture
def stranger(site):
    return Stranger(site, itertools.repeat("203.0.113.9"))


@pytest.fixture
def roaming(site):
    """A stranger with a new IP address for every request."""
    return Stranger(site, (f"2001:db8:{number:x}::1" for number in itertools.count(1)))


def texts(site):
    return [mail.get_body(("plain",)).get_content() for mail in site.mails(VICTIM)]


@pytest.mark.parametrize(
    "way", ["ask_to_change_email", "register", "register_and_change_email", "change_password"]
)
def test_an_unverified_email_address_gets_six_links_and_notices_an_hour(site, roaming, way):
    if way == "change_password":
        roaming.register()
    roaming.repeat(9, getattr(roaming, way))
    assert len(site.mails(VICTIM)) == 6


@pytest.mark.slow
def test_every_route_from_one_ip_address_gives_nineteen(site, stranger):
    stranger.repeat(2, stranger.ask_to_change_email, stranger.register)
    stranger.repeat(9, stranger.resend, stranger.change_password, stranger.ask_for_reset)
    stranger.repeat(9, stranger.invite, stranger.invite_from_new_account)
    assert len(site.mails(VICTIM)) == 19


@pytest.mark.slow
def test_every_route_from_many_ip_addresses_gives_twenty(site, roaming):
    roaming.repeat(2, roaming.ask_to_change_email, roaming.register)
    roaming.repeat(12, roaming.resend, roaming.change_password, roaming.ask_for_reset, roaming.invite)
    assert len(site.mails(VICTIM)) == 20


def test_the_limits_last_an_hour(site, stranger, wait):
    stranger.repeat(8, stranger.register)
    wait(minutes=61)
    stranger.squatter.login(VICTIM)
    stranger.resend()
    assert len(site.mails(VICTIM)) == 7


def test_a_link_that_cannot_be_mailed_is_refused(stranger):
    stranger.repeat(7, stranger.register)
    assert outcome(stranger.squatter.post("/auth/verify-email/resend")) == (429, "rate_limited")


def test_the_owner_can_still_reset(site, stranger):
    stranger.register()
    stranger.repeat(8, stranger.ask_for_reset, stranger.change_password)
    before = len(site.mails(VICTIM))
    site.client(OWNER_IP).post("/auth/forgot-password", {"email": VICTIM})
    assert [mail["Subject"] for mail in site.mails(VICTIM)[before:]] == ["Reset your password"]


def test_changing_the_password_cannot_spoil_every_link_that_the_owner_asks_for(site, stranger):
    stranger.register()
    stranger.repeat(8, stranger.change_password, stranger.ask_for_reset)
    stranger.register()
    owner, outcomes = site.client(OWNER_IP), []
    for _ in range(4):
        owner.post("/auth/forgot-password", {"email": VICTIM})
        reset = {"token": site.link_token("reset-password"), "password": "mine at last"}
        stranger.change_password()
        outcomes.append(owner.post("/auth/reset-password", reset).status_code)
    assert outcomes == [400, 400, 400, 200]


def test_others_can_still_invite(site, ann, stranger):
    stranger.repeat(9, stranger.invite_from_new_account)
    invite(site, ann, VICTIM)
    assert len(site.mails(VICTIM)) == 9


def test_one_account_invites_an_email_address_five_times_an_hour_from_all_its_organizations(site, ann):
    for number in range(4):
        ann.switch(data(ann.post("/auth/organizations", {"name": f"Shell {number}"}))["id"])
        for _ in range(5):
            ann.post("/auth/organization/invitations", {"email": VICTIM})
    assert len(site.mails(VICTIM)) == 5


def test_mail_to_an_unverified_account_omits_its_name(site, stranger):
    stranger.register()
    stranger.change_password()
    site.run("users", "reset-mfa", VICTIM)
    reset_password(site, VICTIM, ip=OWNER_IP)
    assert [text.splitlines()[0] for text in texts(site) if text.startswith("Hello")] == ["Hello,"] * 3
    assert SPAM not in "".join(map(str, site.mails(VICTIM)))


def test_a_verified_account_is_greeted_by_name_and_told_thirty_times_an_hour(site, bob):
    for _ in range(31):
        assert outcome(bob.put("/auth/password", {**CONFIRMED, "new_password": PASSWORD})) == 200
    notices = [mail.get_body(("plain",)).get_content() for mail in site.mails("bob@example.com")]
    assert [text.splitlines()[0] for text in notices] == ["Hello Bob,"] * 30

    change_email(site, bob, "thief@evil.example")
    assert site.mails("bob@example.com")[-1]["Subject"] == "Your email address was changed"


def test_changing_email_address_repeatedly_does_not_renew_the_allowance(site, bob):
    for number in range(5):
        change_email(site, bob, f"bob+{number}@example.com")
    assert outcome(bob.put("/auth/email", {"email": VICTIM, **CONFIRMED})) == (429, "rate_limited")
