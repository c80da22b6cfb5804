"""Opening a connection to the mail server: EHLO, TLS and AUTH."""

from base64 import b64encode

import pytest

from tests.mail.steps import deliver, finding, last_error, queue, statuses
from tests.operations.steps import refusal
from tests.support.smtp import HANG_UP, MailServer

pytestmark = [
    pytest.mark.filterwarnings("ignore:Session.login_data is deprecated"),
    pytest.mark.filterwarnings("ignore:Requiring AUTH while not requiring TLS"),
]

LOGIN = ("zoë", "£5 a pöp")
TEST_MAIL = ("mail", "test", "ann@example.com")
PLAIN_TEXT = {"MAIL_USE_TLS": False, "MAIL_USE_SSL": False}
STARTTLS = {**PLAIN_TEXT, "MAIL_USE_TLS": True}
SSL = {**PLAIN_TEXT, "MAIL_USE_SSL": True}


@pytest.mark.parametrize(
    ("public_url", "name"),
    [
        pytest.param("https://Auth.Example.com:8443/id", "auth.example.com", id="name"),
        pytest.param("https://auth.example.com.", "auth.example.com", id="final-dot"),
        pytest.param("http://localhost:8000", "localhost", id="localhost"),
        pytest.param("http://192.0.2.7", "[192.0.2.7]", id="ipv4"),
        pytest.param("http://[2001:db8::7]:8000", "[IPv6:2001:db8::7]", id="ipv6"),
    ],
)
def test_ehlo_names_the_public_host_before_and_after_starttls(
    make_site, monkeypatch, tmp_path, public_url, name
):
    with MailServer("starttls") as smtp:
        monkeypatch.setenv("SSL_CERT_FILE", smtp.trust_file(tmp_path))
        make_site(**smtp.settings, PUBLIC_URL=public_url, MAIL_DEFAULT_SENDER="a@example.com").run(*TEST_MAIL)
    assert smtp.ehlo_names == [name, name]


def test_a_server_without_ehlo_gets_helo(smtp_site, smtp):
    smtp.replies["EHLO"] = ["502 Not implemented"]
    assert "accepted" in smtp_site.run(*TEST_MAIL)


def test_a_refused_ehlo_names_public_url(smtp_site, smtp):
    smtp.replies.update(EHLO=["550 Invalid name"], HELO=["550 Go away"])
    assert "PUBLIC_URL" in refusal(smtp_site, *TEST_MAIL)


@pytest.mark.parametrize(
    ("server", "settings", "advice"),
    [
        pytest.param({"security": "ssl"}, STARTTLS, "Set MAIL_USE_SSL=true", id="starttls-to-implicit"),
        pytest.param({"security": "ssl"}, PLAIN_TEXT, "Set MAIL_USE_SSL=true", id="plain-to-implicit"),
        pytest.param({"security": "starttls"}, SSL, "set MAIL_USE_TLS=true", id="implicit-to-starttls"),
        pytest.param({}, STARTTLS, "MAIL_USE_TLS=false", id="starttls-to-plain"),
        pytest.param({"security": "starttls"}, STARTTLS, "SSL_CERT_FILE", id="untrusted"),
        pytest.param(
            {"security": "starttls", "require_starttls": True},
            PLAIN_TEXT,
            "Set MAIL_USE_TLS=true",
            id="starttls-demanded",
        ),
        pytest.param(
            {"security": "starttls", "login": LOGIN}, PLAIN_TEXT, "Set MAIL_USE_TLS=true", id="auth-needs-tls"
        ),
    ],
)
def test_a_tls_mix_up_names_the_setting(make_site, monkeypatch, server, settings, advice):
    monkeypatch.setattr("app.mail.smtp.connection.TIMEOUT_SECONDS", 1)
    with MailServer(**server) as smtp:
        found = finding(make_site(**{**smtp.settings, **settings}), "mail")
    assert found["level"] == "fault"
    assert advice in found["advice"]
    assert smtp.mechanisms_used == []


def test_port_465_is_not_given_the_whole_wait_for_a_greeting(make_site, monkeypatch):
    # The server stops waiting for a handshake after a minute, and then the cause could only be guessed.
    monkeypatch.setattr("app.mail.smtp.connection.TIMEOUT_SECONDS", 100)
    monkeypatch.setattr("app.mail.smtp.client.IMPLICIT_TLS_GREETING_SHARE", 0.001)
    with MailServer("ssl") as smtp:
        monkeypatch.setattr("app.mail.smtp.client.IMPLICIT_TLS_PORT", smtp.port)
        site = make_site(**{**smtp.settings, **STARTTLS})
        assert "Set MAIL_USE_SSL=true" in refusal(site, *TEST_MAIL)


@pytest.mark.parametrize("mechanism", ["PLAIN", "LOGIN", "CRAM-MD5"])
def test_the_offered_mechanism_carries_a_login_that_is_not_ascii(make_site, mechanism):
    with MailServer(login=LOGIN, mechanisms=[mechanism]) as smtp:
        make_site(**smtp.settings).run(*TEST_MAIL)
    assert (smtp.mechanisms_used, smtp.recipients) == ([mechanism], ["ann@example.com"])


@pytest.mark.parametrize(
    ("offered", "reply"),
    [
        pytest.param(["PLAIN", "LOGIN"], "504 5.7.4 Unrecognized authentication type", id="unsupported"),
        pytest.param(["CRAM-MD5", "PLAIN"], "535 5.7.8 No secret in database", id="hashed-passwords"),
        pytest.param(["PLAIN", "LOGIN"], "535 5.7.8 Authentication failed", id="as-if-wrong"),
        pytest.param(["CRAM-MD5", "PLAIN"], "454 4.7.0 Temporary authentication failure", id="temporary"),
    ],
)
def test_a_mechanism_that_does_not_work_gives_way_to_the_next(make_site, offered, reply):
    with MailServer(login=LOGIN, mechanisms=offered) as smtp:
        smtp.replies["AUTH"] = [reply]
        make_site(**smtp.settings).run(*TEST_MAIL)
    assert smtp.mechanisms_used == offered


@pytest.mark.parametrize("then", ["503 Bad sequence of commands", HANG_UP], ids=["other-error", "hang-up"])
def test_a_wrong_password_is_reported_whatever_the_next_mechanism_gets(make_site, then):
    with MailServer(login=LOGIN) as smtp:
        smtp.replies["AUTH"] = ["535 5.7.8 Wrong", then]
        message = refusal(make_site(**smtp.settings), *TEST_MAIL)
    assert "535 5.7.8 Wrong" in message
    assert "MAIL_PASSWORD" in message


@pytest.mark.parametrize(
    ("offered", "reason"),
    [pytest.param(["XOAUTH2"], "only AUTH XOAUTH2", id="oauth"), pytest.param([], "no AUTH", id="none")],
)
def test_no_usable_mechanism_is_explained(make_site, offered, reason):
    with MailServer(login=LOGIN, mechanisms=offered) as smtp:
        assert reason in refusal(make_site(**smtp.settings), *TEST_MAIL)
    assert smtp.mechanisms_used == []


@pytest.mark.parametrize(
    "quoted",
    [
        pytest.param("s3cret+horse", id="as-typed"),
        pytest.param(b64encode(b"s3cret+horse").decode(), id="login"),
        pytest.param(b64encode(b"\0dw\0s3cret+horse").decode(), id="plain"),
        pytest.param(b64encode(b"\0dw\0s3cret+horse").decode()[:16], id="cut-short"),
    ],
)
def test_a_password_that_the_server_quotes_is_left_out(make_site, caplog, quoted):
    with MailServer(login=("dw", "s3cret+horse")) as smtp:
        smtp.replies["AUTH"] = [f"535 Bad login {quoted}"] * 2
        site = make_site(**smtp.settings)
        queue(site, "ann@example.com")
        deliver(site)
    assert "535 Bad login" in last_error(site)
    assert quoted not in last_error(site) + caplog.text


@pytest.mark.parametrize("address", ["é@example.com", "é@localhost"], ids=["needs-smtputf8", "invalid"])
def test_a_sender_that_cannot_be_used_loses_no_mail(make_site, address):
    with MailServer(smtputf8=False) as smtp:
        site = make_site(**smtp.settings, MAIL_DEFAULT_SENDER=address)
        queue(site, "ann@example.com")
        deliver(site)
        assert "MAIL_DEFAULT_SENDER" in finding(site, "mail")["advice"]
    assert statuses(site) == ["queued"]
