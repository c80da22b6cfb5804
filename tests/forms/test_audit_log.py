"""The audit log's page: its sentences, filters and paging, and its CSV file."""

import csv
import io
import json
from datetime import UTC, datetime, timedelta
from urllib.parse import urlencode

import pytest
from sqlalchemy import insert

from app.audit import Action
from app.core.db import db, transaction
from app.models import AuditEvent
from app.organizations import audit_search
from app.pages.routes.manage.audit_csv import csv_chunks
from app.pages.routes.manage.audit_filters import KINDS
from tests.forms.steps import set_member, value_of
from tests.support.backend import ORGANIZATION_KEYS, PERSONAL_KEYS, SCOPES, backend_of, make_key
from tests.support.clients import PASSWORD, data
from tests.support.factors import verify_email_address
from tests.support.steps import change_email, delete_account, invite, upload_small_picture
from tests.support.visitor import Visitor


class Log:
    """Acme's audit log in Ann's tab."""

    def __init__(self, site, tab, admin):
        self.site, self.tab, self.id = site, tab.sign_in(), admin.organization_id
        self.path = f"/auth/manage/{self.id}/audit-log"

    def read(self, **filters):
        self.tab.open(f"{self.path}?{urlencode(filters)}")
        return self.sentences

    @property
    def sentences(self):
        return [each.text_content() for each in self.tab.page.find_class("sentence")]

    def download(self, **filters):
        self.tab.open(f"{self.path}.csv?{urlencode(filters)}")
        return self.rows

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.tab.response.content.decode("utf-8-sig"), newline="")))

    def add(self, *events):
        usual = {"organization_id": self.id, "action": "domain_claimed", "by_operator": True, "details": {}}
        with self.site.app.app_context(), transaction():
            db.session.execute(insert(AuditEvent), [usual | event for event in events])

    def add_domains(self, count):
        self.add(*({"details": {"domain": str(number)}} for number in range(count)))

    @property
    def numbers(self):
        return [int(sentence.split()[-1]) for sentence in self.sentences]

    @property
    def pager(self):
        return self.tab.page.xpath("//nav[@aria-label='Pages']/a/text()")


@pytest.fixture
def log(site, tab, ann):
    return Log(site, tab, ann)


def test_setting_up_an_organization_can_be_read_from_the_log(site, ann, acme, log):
    upload_small_picture(ann)
    invite(site, ann)
    acme.admin.put("/auth/organization/sso", {"default_role": "user"})
    assert {
        "ann@example.com signed up",
        "ann@example.com created the organization",
        "ann@example.com joined the organization as admin",
        "ann@example.com signed in with a password",
        "ann@example.com changed their picture",
        "ann@example.com invited cy@example.com to join as user",
        "The operator verified the domain example.com",
        "ann@example.com connected an identity provider",
        "ann@example.com saved the single sign-on settings",
    } <= set(log.read())
    assert "IP address 127.0.0.1" in log.tab.text


def test_the_start_and_end_of_enforcement_differ_from_other_saves(acme, log):
    acme.enforce()
    data(acme.admin.put("/auth/organization/sso", {"mode": "enforced", "trust_email": True}))
    data(acme.admin.put("/auth/organization/sso", {"mode": "optional"}))
    assert log.read(kind="sso")[:3] == [
        "ann@example.com stopped enforcing single sign-on",
        "ann@example.com saved the single sign-on settings",
        "ann@example.com enforced single sign-on",
    ]


def test_a_member_whom_the_provider_adds_is_not_put_down_to_a_deleted_account(site, acme, log):
    acme.sign_in(Visitor(site.client()))
    assert log.read(email="sam@example.com") == [
        "sam@example.com signed in with single sign-on",
        "The identity provider was linked to sam@example.com",
        "The identity provider added sam@example.com to the organization as user",
        "An account was created for sam@example.com",
    ]


def test_a_deleted_account_is_not_named(ann, bob, log):
    set_member(ann, bob.id, role="admin")
    delete_account(bob)
    assert {
        "A member deleted their account",
        "ann@example.com changed a deleted account's role from user to admin",
        "A deleted account signed in with a password",
    } <= set(log.read())
    assert "bob@" not in log.tab.text


def test_keys_are_a_kind_of_event_and_a_personal_ones_name_is_left_out(make_site, site, ann, bob, log):
    verify_email_address(site, ann)
    with_keys = make_site(API_KEY_SCOPES=SCOPES)
    admin = with_keys.login()
    shared = make_key(admin)
    personal = make_key(with_keys.login("bob@example.com"), PERSONAL_KEYS, name="Diary")
    admin.delete(f"{ORGANIZATION_KEYS}/{personal['id']}")
    assert log.read(kind="api-keys") == [
        "ann@example.com revoked one of bob@example.com's personal API keys",
        "bob@example.com created a personal API key",
        "ann@example.com created the API key Nightly sync",
    ]
    assert f"{shared['hint']} contacts:read" in log.tab.text
    assert "Diary" not in log.tab.text


@pytest.mark.parametrize(
    ("path", "kind", "sentence"),
    [
        ("users/{0.id}", "accounts", "The operator changed ann@example.com's external ID"),
        (
            "organizations/{0.organization_id}",
            "settings",
            "The operator changed the organization's external ID",
        ),
    ],
    ids=["user", "organization"],
)
def test_a_change_through_the_management_api_names_its_key(site, ann, log, path, kind, sentence):
    data(backend_of(site, name="Billing").put(f"/admin/{path.format(ann)}", {"external_id": "x1"}))
    assert log.read(kind=kind)[0] == sentence
    assert "With the management key Billing" in log.tab.text


def test_a_session_that_a_sign_in_replaced_is_no_sign_out(log):
    log.tab.post("/auth/sign-in", {"email": "ann@example.com", "password": PASSWORD})
    assert log.read(kind="sign-outs") == ["A new sign-in replaced a session of ann@example.com"]


def test_a_members_page_leads_to_their_events(bob, log):
    log.tab.open(f"/auth/manage/{log.id}/members/{bob.id}").click("See their activity")
    assert log.sentences == log.read(email="bob@example.com") != []


def test_a_users_text_stays_text(log):
    log.add({"action": "sso_tested", "details": {"error": "sso_failed", "reason": "<b>{actor}</b>\u202e!"}})
    log.read()
    assert log.tab.page.xpath("//bdi[@class='reason']/text()") == ["<b>{actor}</b> !"]


def test_a_kind_of_event_is_chosen_in_the_form(site, ann, log):
    site.client().login(password="not the password")
    log.read()
    log.tab.submit("Filter", kind="failures")
    assert log.sentences == ["Someone failed to sign in as ann@example.com"]
    assert log.tab.page.xpath("//option[@selected]/text()") == ["Failed sign-ins"]


def test_every_action_is_of_some_kind():
    assert {action for kind in KINDS.values() for action in kind.actions} == set(Action)


def test_a_person_is_found_as_actor_and_as_target(site, ann, bob, log):
    set_member(ann, bob.id, role="admin")
    invite(site, bob)
    assert log.read(email=" Bob@Example.com")[:2] == [
        "bob@example.com invited cy@example.com to join as user",
        "ann@example.com changed bob@example.com's role from user to admin",
    ]
    assert all("bob@" in sentence for sentence in log.sentences)


@pytest.mark.parametrize("few", [1, 2000], ids=["a common kind", "a rare kind"])
def test_a_person_and_a_kind_go_together(site, ann, bob, log, monkeypatch, few):
    monkeypatch.setattr(audit_search, "_FEW_EVENTS", few)
    assert log.read(email="bob@example.com", kind="sign-ins") == ["bob@example.com signed in with a password"]


@pytest.mark.parametrize(
    ("start", "pages"),
    [({}, [[9, 8], [], [1, 0]]), ({"after": 1}, [[1, 0], [], [9, 8]])],
    ids=["newest first", "oldest first"],
)
def test_the_search_of_a_busy_persons_events_goes_on_in_steps(log, monkeypatch, start, pages):
    monkeypatch.setattr(audit_search, "_FEW_EVENTS", 1)
    monkeypatch.setattr(audit_search, "_MAX_EVENTS_SEARCHED", 4)
    busy = {"actor_email": "script@example.com"}
    claims = [busy | {"details": {"domain": str(number)}} for number in range(10)]
    log.add(*claims[:2], *[busy | {"action": "logout"}] * 7, *claims[8:])
    log.read(email="script@example.com", kind="domains", **start)
    found = [log.numbers]
    while "Keep searching" in log.tab.page.text_content():
        log.tab.click("Keep searching")
        found.append(log.numbers)
    assert found == pages


def test_someone_who_was_only_invited_is_found(site, ann, log):
    invite(site, ann)
    assert log.read(email="cy@example.com") == ["ann@example.com invited cy@example.com to join as user"]


def test_a_member_is_found_under_their_earlier_address_too(site, bob, log):
    change_email(site, bob, "robert@example.com")
    assert "bob@example.com signed in with a password" in log.read(email="robert@example.com")


def test_someone_who_left_is_found_only_by_the_address_that_the_log_has(site, ann, bob, globex, log):
    site.run("orgs", "add-member", globex, "bob@example.com", "--role", "user")
    set_member(ann, bob_id := bob.id, role="admin")
    invite(site, bob)
    ann.delete(f"/auth/organization/members/{bob_id}")
    change_email(site, site.login("bob@example.com"), "robert@example.com")
    assert log.read(email="bob@example.com")[:2] == [
        "ann@example.com removed bob@example.com from the organization",
        "bob@example.com invited cy@example.com to join as user",
    ]
    assert log.read(email="robert@example.com") == []


def test_an_outsider_looks_like_nobody(site, log):
    site.register("zed@example.org")
    assert log.read(email="zed@example.org") == []
    shown = log.tab.response.text
    log.read(email="zoe@example.org")
    assert log.tab.response.text == shown.replace("zed", "zoe")


@pytest.mark.parametrize(
    ("profile", "browser", "day", "start", "hours"),
    [
        pytest.param(None, "", "2021-06-10", "2021-06-10T00:00Z", 24, id="UTC"),
        pytest.param(None, "Mars/Olympus", "2021-06-10", "2021-06-10T00:00Z", 24, id="unknown zone"),
        pytest.param(None, "Asia/Tokyo", "2021-06-10", "2021-06-09T15:00Z", 24, id="the browser's"),
        pytest.param("Asia/Tokyo", "UTC", "2021-06-10", "2021-06-09T15:00Z", 24, id="the profile's"),
        pytest.param("America/Santiago", "", "2021-04-03", "2021-04-03T03:00Z", 25, id="clocks go back"),
    ],
)
def test_days_are_in_the_zone_of_the_times(site, log, profile, browser, day, start, hours):
    site.sql("UPDATE users SET timezone = :zone", zone=profile)
    first, tick = datetime.fromisoformat(start), timedelta.resolution
    end = first + timedelta(hours=hours)
    moments = (first - tick, first, end - tick, end)
    log.add(*({"created_at": at, "details": {"domain": str(number)}} for number, at in enumerate(moments)))
    log.read(since=day, until=day, zone=browser)
    assert log.numbers == [2, 1]
    assert [each.text.split()[3] for each in log.tab.page.xpath("//time[not(@data-localize)]")] == [
        "23:59",
        "00:00",
    ]


def test_events_whose_ids_are_not_in_the_order_of_their_times_are_found(log):
    days = (2, 1, 3, 2, 1, 2)
    log.add(
        *(
            {"created_at": datetime(2021, 1, day, tzinfo=UTC), "details": {"domain": str(number)}}
            for number, day in enumerate(days)
        )
    )
    log.read(since="2021-01-02", until="2021-01-02")
    assert log.numbers == [5, 3, 0]


@pytest.mark.parametrize("path", ["", ".csv"], ids=["page", "file"])
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("kind", "parties"),
        ("email", "bob"),
        ("since", "soon"),
        ("since", "0001-01-01"),
        ("until", "2020-01-01"),
    ],
)
def test_a_bad_filter_has_its_error_beside_it(log, path, name, value):
    log.tab.open(f"{log.path}{path}?{urlencode({'since': '2021-01-01', name: value})}")
    assert (log.tab.response.status_code, list(log.tab.errors), log.sentences) == (422, [name], [])
    assert name == "kind" or value_of(log.tab, name) == value


@pytest.mark.parametrize("name", ["before", "after"])
def test_a_damaged_link_says_so(log, name):
    assert log.read(**{name: "x"}) == []
    assert "This link is not valid" in log.tab.text


@pytest.mark.parametrize("cursor", [{"before": 1}, {"after": 2**63 - 1}], ids=["before", "after"])
def test_a_page_beyond_the_end_leads_back(log, cursor):
    assert log.read(**cursor) == []
    log.tab.click("Go to the newest")
    assert log.sentences


def test_paging_keeps_the_filters_and_its_place(log):
    log.add_domains(101)
    log.read(kind="domains")
    assert (log.numbers, log.pager) == ([*range(100, 50, -1)], ["Older"])
    log.add({"action": "logout"})
    log.tab.click("Older").click("Older")
    assert (log.numbers, log.pager) == ([0], ["Newest", "Newer"])
    log.tab.click("Newer")
    assert (log.numbers, log.pager) == ([*range(50, 0, -1)], ["Newest", "Newer", "Older"])
    log.tab.click("Newer")
    assert (log.numbers[0], log.pager) == (100, ["Older"])


def test_the_file_has_the_filtered_events_of_every_page(log, monkeypatch):
    monkeypatch.setattr(audit_search, "BATCH_SIZE", 7)
    log.add_domains(60)
    log.read(kind="domains")
    log.tab.click("Older").click("Download CSV")
    assert [int(json.loads(row["details"])["domain"]) for row in log.rows] == [*range(59, -1, -1)]
    assert log.tab.response.headers["Content-Disposition"].startswith("attachment;")


def test_the_file_has_the_sentence_and_the_fields(site, ann, log):
    verify_email_address(site, ann)
    invite(site, ann, "zoë@example.com")
    [event] = data(ann.get("/auth/organization/audit-log?action=invitation_sent"))
    [row] = log.download(kind="invitations", zone="Asia/Tokyo")
    assert log.tab.response.content.startswith(b"\xef\xbb\xbfid,")
    assert row["created_at"].endswith("Z")
    assert datetime.fromisoformat(row.pop("created_at")) == datetime.fromisoformat(event["created_at"])
    assert row == {
        "id": str(event["id"]),
        "description": "ann@example.com invited zoë@example.com to join as user",
        "action": "invitation_sent",
        "actor_id": str(ann.id),
        "actor_email": "ann@example.com",
        "by_operator": "false",
        "target_id": "",
        "target_email": "zoë@example.com",
        "ip": "127.0.0.1",
        "details": '{"role": "user"}',
    }


@pytest.mark.parametrize("start", ["=", "+", "-", "@", "\t=", "\r=", "  =", "\uff1d", '"='], ids=ascii)
def test_no_cell_starts_a_formula(log, start):
    text = f"{start}1;{start}2\n{start}3"
    log.add({"by_operator": False, "actor_email": text, "target_email": text, "details": {"domain": text}})
    [row] = log.download(kind="domains")
    assert row["description"][0] == row["actor_email"][0] == row["target_email"][0] == "'"
    assert json.loads(row["details"])["domain"].endswith(f"2\n{start}3")
    # As a spreadsheet reads it where the list separator is a semicolon.
    _, line = log.tab.response.text.splitlines()
    assert not [cell for cell in line.split(";") if cell.lstrip(' "')[0] in "=+-@\uff1d"]


def test_too_many_events_are_refused_and_not_cut_short(log, monkeypatch):
    monkeypatch.setattr(audit_search, "MAX_DOWNLOADED_EVENTS", 3)
    log.add_domains(3)
    assert len(log.download(kind="domains")) == 3
    log.add_domains(1)
    log.download(kind="domains")
    assert log.tab.response.status_code == 422
    assert "A file can hold 3 events" in log.tab.text
    assert len(log.sentences) == 4


def test_a_file_that_breaks_off_says_so():
    def batches():
        yield []
        raise ConnectionError

    chunks = []
    with pytest.raises(ConnectionError):
        chunks.extend(csv_chunks(batches()))
    assert "This file is incomplete" in chunks[-1]


def test_a_download_is_in_the_log(log):
    log.download()
    assert log.read(kind="settings")[0] == "ann@example.com downloaded the audit log"


@pytest.mark.parametrize("source", ["cross-site", "same-site"])
def test_a_link_on_another_site_leads_to_the_page_and_not_the_file(log, source):
    response = log.tab.client.get(f"{log.path}.csv?kind=domains", headers={"Sec-Fetch-Site": source})
    assert response.headers["Location"] == f"{log.path}?kind=domains"


def test_downloads_are_throttled(log):
    assert all(log.download() for _ in range(20))
    log.download()
    assert log.tab.response.status_code == 429
    assert "Try again in 60 minutes" in log.tab.text
