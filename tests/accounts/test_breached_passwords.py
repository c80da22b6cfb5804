"""PWNED_PASSWORDS_URL, against a range service on loopback."""

import threading

import pytest

from tests.support.breach_service import BREACHED, breach_service
from tests.support.clients import PASSWORD, data, field_errors, outcome
from tests.support.programs import free_port
from tests.support.visitor import Visitor


@pytest.fixture
def service():
    with breach_service() as running:
        yield running


@pytest.fixture
def site(make_site, service):
    return make_site(PWNED_PASSWORDS_URL=service.url)


def by_registering(site, ann):
    return site.client().register("bob@example.com", password=BREACHED)


def by_changing(site, ann):
    return ann.put("/auth/password", {"current_password": PASSWORD, "new_password": BREACHED})


def by_resetting(site, ann):
    site.client().post("/auth/forgot-password", {"email": "ann@example.com"})
    token = site.link_token("reset-password", "ann@example.com")
    return site.client().post("/auth/reset-password", {"token": token, "password": BREACHED})


@pytest.mark.parametrize("choose", [by_registering, by_changing, by_resetting])
def test_a_breached_password_is_refused(site, ann, choose):
    [reason] = field_errors(choose(site, ann)).values()
    assert "data breach" in reason
    assert outcome(site.client().login()) == 200


def test_the_sign_up_page_says_why(site):
    fields = {"organization_name": "Acme", "first_name": "Ann", "last_name": "Lee", "email": "a@example.com"}
    page = Visitor(site.client()).open("/auth/sign-up").submit("Create", **fields, password=BREACHED)
    assert "data breach" in page.errors["password"]


def test_it_is_off_by_default(make_site):
    assert outcome(make_site().client().register(password=BREACHED)) == 201


def test_only_five_characters_of_the_hash_are_sent_and_padding_is_asked_for(site, service):
    site.client().register(password=BREACHED)
    [(path, headers)] = service.requests
    # The start of `printf 'correct horse battery staple' | sha1sum`.
    assert path == "/range/ABF7A"
    assert headers["Add-Padding"] == "true"
    assert set(headers) == {"Host", "Accept", "Accept-Encoding", "Add-Padding", "User-Agent"}


def test_an_entry_of_padding_is_no_breach(site, service):
    service.counts[BREACHED] = 0
    assert outcome(site.client().register(password=BREACHED)) == 201


def test_an_accent_counts_however_it_was_typed(site, service):
    service.counts["caf\u00e9 au lait 1999"] = 3
    assert "breach" in field_errors(site.client().register(password="cafe\u0301 au lait 1999"))["password"]


def test_signing_in_asks_nothing(site, service, ann):
    service.counts[PASSWORD] = 9
    service.requests.clear()
    assert outcome(site.client().login()) == 200
    assert service.requests == []


@pytest.mark.parametrize("ending", ["", "/", "/range/"])
def test_the_url_may_leave_out_its_path(make_site, service, ending):
    site = make_site(PWNED_PASSWORDS_URL=service.url.removesuffix("/range") + ending)
    assert outcome(site.client().register(password=BREACHED)) == (422, "validation_failed")


FAULTS = {
    "an error": ((503, {}, b"busy"), "It answered 503."),
    "a redirect": ((302, {"Location": "/range/00000"}, b""), "It answered 302."),
    "a web page": ((200, {}, b"<h1>Sign in to the network</h1>"), "not a list of hashes"),
    "too much": ((200, {}, b"0" * 2_000_000), "is over 1,048,576 bytes"),
    "no reply": (None, "refused or broken"),
}


@pytest.mark.parametrize(("reply", "reason"), FAULTS.values(), ids=FAULTS)
def test_a_failing_service_lets_the_password_through_and_is_logged(site, service, caplog, reply, reason):
    service.answer = lambda request: reply
    assert outcome(site.client().register(password=BREACHED)) == 201
    assert reason in caplog.text
    assert "ABF7A" not in caplog.text


def test_a_service_that_is_down_lets_the_password_through(make_site):
    site = make_site(PWNED_PASSWORDS_URL=f"http://127.0.0.1:{free_port()}/range")
    assert outcome(site.client().register(password=BREACHED)) == 201


def test_a_reply_that_never_ends_is_given_up_on(site, service, caplog):
    finished = threading.Event()

    def drip(request):
        request.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
        while not finished.wait(0.2):
            request.wfile.write(b"a")

    service.answer = drip
    try:
        assert outcome(site.client().register(password=BREACHED)) == 201
    finally:
        finished.set()
    assert "did not answer within 2 seconds" in caplog.text


def test_the_check_is_back_as_soon_as_the_service_is(site, service):
    service.answer, working = (lambda request: (503, {}, b"")), service.answer
    assert data(site.register(password=BREACHED).me())
    service.answer = working
    assert outcome(by_registering(site, None)) == (422, "validation_failed")


def findings_of(site):
    return [each for each in site.run("doctor", "--json")["findings"] if each["check"] == "breaches"]


def test_the_doctor_finds_the_service_working(site):
    assert "ok       breaches    PWNED_PASSWORDS_URL answers." in site.run("doctor")


def test_the_doctor_warns_of_a_service_that_fails(site, service):
    service.answer = lambda request: (404, {}, b"")
    [finding] = findings_of(site)
    assert (finding["level"], "404" in finding["message"]) == ("warning", True)


def test_the_doctor_warns_of_a_service_that_knows_no_breaches(site, service):
    service.counts.clear()
    assert [each["level"] for each in findings_of(site)] == ["warning"]
