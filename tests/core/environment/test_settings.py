"""Checking the values of settings, without ever printing a secret."""

import re
import stat
import subprocess
from urllib.parse import parse_qs, urlsplit

import pytest

from config import SETTING_NAMES, SettingError
from tests.support.clients import PASSWORD, outcome
from tests.support.programs import free_port
from tests.support.sites import FLASK, ROOT, process_environment

FREE_TEXT = {"MAIL_USERNAME", "MAIL_PASSWORD"}


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("APP_ENV", "prod", "development or production"),
        ("PORT", "http", "whole number"),
        ("PORT", "70000", "whole number"),
        ("HOST", "a..b", "host name"),
        ("SECRET_KEY", "hunter2", "at least 32"),
        ("SECRET_KEY", "hunter2\udcff" * 5, "not UTF-8"),
        ("SECRET_KEY_FALLBACKS", "hunter2", "at least 32"),
        ("DATABASE_URL", "mysql://user:hunter2@localhost/db", "postgresql://"),
        ("DATABASE_URL", "postgresql://dw:Tr@127.0.0.1/hunter2@127.0.0.1", "%40"),
        ("PUBLIC_URL", "https://example.com;hunter2", "valid host"),
        ("DATABASE_URL", "hunter2", "postgresql://"),
        ("DATABASE_URL", "postgresql://user:hunter2/db", "port"),
        ("DATABASE_URL", "postgresql://user:hunter2%ab@127.0.0.1/db", "%25"),
        ("DATABASE_URL", "postgresql://user:hunter2%00@127.0.0.1/db", "%25"),
        ("DATABASE_URL", "postgresql://us/er:hunter2@127.0.0.1/db", "%2F"),
        ("DATABASE_URL", "postgresql://127.0.0.1/db;password=hunter2", "postgresql://"),
        ("DATABASE_URL", "postgresql:///db?host=127.0.0.1&port=hunter2", "options"),
        ("DATABASE_URL", "sqlite://user:hunter2@localhost/db", "host"),
        ("DATABASE_URL", "sqlite:///db?timeout=hunter2", "options"),
        ("DATA_DIR", "/dev/null/data", "cannot be used"),
        ("DATA_DIR", "~no-such-user/data", "home folder"),
        ("DATA_DIR", "C:\new", "single quotes"),
        ("PUBLIC_URL", "auth.example.com", "https://"),
        ("PUBLIC_URL", "https://auth.example.com:hunter2", "port"),
        ("PUBLIC_URL", "https://user:hunter2/@auth.example.com", "password"),
        ("RESET_PASSWORD_URL", "https://app.example/reset", "{token}"),
        ("RESET_PASSWORD_URL", "https://user:hunter2/@app.example/{token}", "port"),
        ("TOKEN_TTL_SECONDS", "0", "whole number"),
        ("BCRYPT_ROUNDS", "3", "from 4 to 16"),
        ("MAIL_SERVER", "user:hunter2@localhost", "password"),
        ("MAIL_SERVER", "localhost:587", "port"),
        ("MAIL_USE_SSL", "maybe", "true or false"),
        ("MAIL_USERNAME", "without-a-password", "together"),
        ("MAIL_DEFAULT_SENDER", "nobody", "angle brackets"),
        ("MAIL_DEFAULT_SENDER", "Acme\nBcc: <a@example.com>", "Control characters"),
        ("MAIL_DEFAULT_SENDER", "Acme <a\u200b@example.com>", "invisible"),
        ("SERVICE_NAME", "Acme: Notes", "colon"),
        ("SERVICE_NAME", "A" * 65, "at most 64"),
        ("SERVICE_NAME", "Acme\tNotes", "Control characters"),
        ("SERVICE_NAME", "\u200b", "blank"),
        ("PAGES_ENABLED", "some", "true or false"),
        ("APP_URL", "/home", "https://"),
        ("APP_URL", "javascript://app.example/%0Aalert(1)", "https://"),
        ("APP_URL", "https://ann:hunter2@app.example/", "password"),
        ("APP_URL", "https://app.example/\\other.example", "backslash"),
        ("BRAND_COLOR", "teal", "hexadecimal"),
        ("BRAND_COLOR", "#00aa7780", "three or six"),
        ("BRAND_COLOR", "#0a7;}", "hexadecimal"),
        ("BRAND_LOGO", "no-such-file.png", "no such file"),
        ("BRAND_LOGO", "/", "no such file"),
        ("BRAND_LOGO", "data:image/png;base64,AAAA", "https://"),
        ("BRAND_LOGO", "https://ann:hunter2@cdn.example/logo.png", "password"),
        ("BRAND_LOGO", "https://cdn.example;script-src/logo.png", "valid host"),
        ("BRAND_LOGO", "https://[::1]/logo.png", "only letters"),
        ("TEMPLATES_DIR", "no-such-folder", "exists"),
        ("TEMPLATES_DIR", "/dev/null", "exists"),
        ("TRUSTED_PROXIES", "10.0.0.0/40", "ranges"),
        ("CORS_ORIGINS", "*", "Wildcards"),
        ("CORS_ORIGINS", "chrome-extension://*", "Wildcards"),
        ("CORS_ORIGINS", "null", "Any site"),
        ("CORS_ORIGINS", "file://", "Any site"),
        ("CORS_ORIGINS", "htps://app.example", "misspelling"),
        ("CORS_ORIGINS", "localhost:3000", "origins such as"),
        ("CORS_ORIGINS", "https://app.example/path", "no path"),
        ("CORS_ORIGINS", "app://bundle/index.html", "no path"),
        ("JWT_ALGORITHM", "none", "HS256 or ES256"),
        ("WORKERS", "0", "whole number"),
        ("EXTRA_ROLES", "Billing!", "lower-case"),
    ],
    ids=ascii,
)
def test_a_bad_value_is_named_with_its_reason(make_site, name, value, reason):
    with pytest.raises(SettingError, match=name) as raised:
        make_site(**{name: value})
    assert reason in str(raised.value)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize("name", sorted({*SETTING_NAMES} - FREE_TEXT))
def test_a_credential_pasted_into_the_wrong_setting_is_not_printed(make_site, name):
    with pytest.raises(SettingError, match=name) as raised:
        make_site(**{name: "smtp://me:hunter2@[hunter2]/,"})
    assert "hunter2" not in str(raised.value)


def test_a_key_file_that_is_not_text_is_named(make_site, tmp_path):
    (tmp_path / "data" / "secret_key").write_bytes(bytes(range(128, 192)))
    with pytest.raises(SettingError, match=r"secret_key .* must be text"):
        make_site()


def test_every_setting_is_documented():
    tables = re.findall(r"^\| (`[A-Z_`, ]+`) \|", (ROOT / "docs/configuration.md").read_text(), re.MULTILINE)
    assert sorted(re.findall(r"[A-Z_]+", " ".join(tables))) == sorted(SETTING_NAMES)


@pytest.mark.parametrize(
    "password", ["Tr@ck9", "@Tr@ck9@", "Tr@ck/9", "Tr@ck?x=9", "Tr@ck:9", "Tr/c#k? 9:", "100%", "[Tr%ck9]"]
)
def test_a_database_password_needs_no_escaping(make_site, password):
    port = free_port()
    site = make_site(DATABASE_URL=f"postgresql://dw:{password}@127.0.0.1:{port}/db?application_name=a@b")
    url = site.settings.database_url
    assert (url.username, url.password, url.host, url.port) == ("dw", password, "127.0.0.1", port)
    assert (url.database, url.query["application_name"]) == ("db", "a@b")
    assert f"dw:***@127.0.0.1:{port}/db " in site.command("orgs", "list").output


@pytest.mark.parametrize(
    ("written", "parts"),
    [
        ("dw:Tr%40ck%25@localhost/db", ("dw", "Tr@ck%", "localhost", "db")),
        ("dw@server:secret@localhost/db", ("dw@server", "secret", "localhost", "db")),
        ("dw:secret@localhost/db%40work", ("dw", "secret", "localhost", "db@work")),
        ("dw:secret@[::1]:5432/db", ("dw", "secret", "::1", "db")),
        ("dw:secret@/db?host=/run/postgresql", ("dw", "secret", None, "db")),
        ("localhost:5432/db?password=Tr@ck9", (None, None, "localhost", "db")),
        ("/db", (None, None, None, "db")),
    ],
    ids=str,
)
def test_the_other_forms_of_a_database_url(make_site, written, parts):
    url = make_site(DATABASE_URL=f"postgres://{written}").settings.database_url
    assert (url.username, url.password, url.host, url.database) == parts


@pytest.mark.parametrize(
    "name",
    ["Acme\u00a0Notes", "Acme\u202f!", "アクメ\u3000ノート", "یادداشت\u200cها", "👩\u200d💻 Notes"],
    ids=["no-break space", "narrow space", "ideographic space", "non-joiner", "joiner"],
)
def test_names_may_have_any_space_or_joiner(make_site, name):
    site = make_site(SERVICE_NAME=name, MAIL_DEFAULT_SENDER=f"{name} <hello@example.com>")
    bob = site.member(site.register().organization_id)
    begun = bob.post("/auth/mfa/totp", json={"current_password": PASSWORD}).json()["data"]
    assert parse_qs(urlsplit(begun["otpauth_uri"]).query)["issuer"] == [name]
    assert site.mails()[0]["From"].addresses[0].display_name == name


@pytest.mark.parametrize(
    ("url", "origin"),
    [
        ("https://App.Example.com:443/api", "https://app.example.com"),
        ("HTTP://localhost:80", "http://localhost"),
        ("http://localhost:443/", "http://localhost:443"),
        ("http://[::1]:3000", "http://[::1]:3000"),
    ],
    ids=str,
)
def test_origins_are_as_a_browser_writes_them(make_site, url, origin):
    settings = make_site(PUBLIC_URL=url, APP_URL=f"{url}?to=a@b#/home").settings
    assert (settings.public_origin, settings.app_origin) == (origin, origin)
    assert settings.app_url == f"{url}?to=a@b#/home"


@pytest.mark.parametrize(
    ("host", "written", "domain"),
    [
        ("auth.example.com:8443", ".Example.COM", "example.com"),
        ("auth.example.com", "auth.example.com", "auth.example.com"),
        ("auth.acme.co.uk", "acme.co.uk", "acme.co.uk"),
        ("auth.acme.duckdns.org", "acme.duckdns.org", "acme.duckdns.org"),
        ("auth.acme.localhost", "acme.localhost", "acme.localhost"),
    ],
    ids=str,
)
def test_a_cookie_domain_is_the_host_or_a_parent(make_site, host, written, domain):
    assert make_site(PUBLIC_URL=f"https://{host}", COOKIE_DOMAIN=written).settings.cookie_domain == domain


@pytest.mark.parametrize(
    ("host", "domain", "reason"),
    [
        ("auth.example.com", "other.com", "parent"),
        ("auth.example.com", "ample.com", "parent"),
        ("example.com", "auth.example.com", "parent"),
        ("auth.example.com", "*.example.com", "wildcard"),
        ("auth.example.com", "https://example.com", "no scheme"),
        ("auth.example.com", "com", "shared suffix"),
        ("auth.acme.co.uk", "co.uk", "shared suffix"),
        ("acme.duckdns.org", "duckdns.org", "shared suffix"),
        ("acme.s3.amazonaws.com", "amazonaws.com", "shared suffix"),
        ("localhost", "localhost", "shared suffix"),
        ("127.0.0.1", "0.0.1", "IP address"),
        ("[::1]", "[::1]", "IP address"),
    ],
    ids=str,
)
def test_a_cookie_domain_that_browsers_would_refuse_stops_the_start(make_site, host, domain, reason):
    with pytest.raises(SettingError, match=f"COOKIE_DOMAIN .*{reason}"):
        make_site(PUBLIC_URL=f"https://{host}", COOKIE_DOMAIN=domain)


def test_production_needs_a_public_url_and_a_mail_server(make_site):
    with pytest.raises(SettingError, match="PUBLIC_URL and MAIL_SERVER"):
        make_site(APP_ENV="production")
    site = make_site(APP_ENV="production", PUBLIC_URL="https://auth.example", MAIL_SERVER="127.0.0.1")
    assert site.client().register().json()["app_environment"] == "production"


@pytest.mark.slow
def test_a_bad_value_in_dotenv_stops_the_start_with_one_line(tmp_path):
    (tmp_path / ".env").write_text("BCRYPT_ROUNDS=many\n")
    result = subprocess.run(
        [*FLASK, "serve"], cwd=tmp_path, env=process_environment({}), capture_output=True, text=True
    )
    assert (result.returncode, result.stderr) == (
        1,
        "Error: BCRYPT_ROUNDS must be a whole number from 4 to 16.\n",
    )


def test_the_secret_key_is_made_once_and_kept_private(make_site, site, ann):
    assert stat.S_IMODE((site.settings.data_dir / "secret_key").stat().st_mode) == 0o600
    assert outcome(make_site().client().me(token=ann.token)) == 200
