"""The `doorward doctor` command."""

import json
import shutil

import pytest
from flask_migrate import upgrade

from tests.mail.steps import queue
from tests.operations.steps import NEW_KEY, OLD_KEY
from tests.support.databases import POSTGRESQL_URL
from tests.support.programs import free_port
from tests.support.sites import ROOT
from tests.support.smtp import MailServer


def doctor_problems(site):
    """Run `doctor`, and return the level and text of the findings that are not ok, keyed by check."""
    result = site.command("doctor", "--json")
    report = json.loads(result.stdout)
    found = {}
    for finding in (finding for finding in report["findings"] if finding["level"] != "ok"):
        assert finding["advice"]
        found.setdefault(finding["check"], "")
        found[finding["check"]] += f"{finding['level']}: {finding['message']} {finding['advice']}\n"
    has_fault = any(finding["level"] == "fault" for finding in report["findings"])
    assert (result.exit_code, report["healthy"]) == (int(has_fault), not has_fault)
    return found


def test_a_healthy_installation_passes_and_is_left_as_it_was(make_site, environ, tmp_path):
    (tmp_path / "data").chmod(0o700)
    with MailServer(login=("doorward", "right")) as smtp:
        site = make_site(**smtp.settings, SECRET_KEY=NEW_KEY)
        site.register()
        before = site.dump()
        assert doctor_problems(site) == {}
        assert (smtp.logins, smtp.received, site.dump()) == (1, [], before)
        assert [line.split()[1] for line in site.run("doctor").splitlines()] == (
            ["settings", "files", "database", "migrations", "secrets", "outbox", "mail"]
        )

        mistaken = make_site(**{**smtp.settings, "MAIL_PASSWORD": "wrong"})
        assert doctor_problems(mistaken)["mail"].startswith("fault: Cannot use the mail server: 535")


@pytest.fixture(scope="module")
def unwise_production_report(make_shared_site):
    unwise = {"PUBLIC_URL": "http://127.0.0.1", "RATE_LIMITS_ENABLED": False, "TRUSTED_PROXIES": "::/0"}
    with MailServer() as smtp:
        return doctor_problems(make_shared_site(**smtp.settings, **unwise, APP_ENV="production"))["settings"]


@pytest.mark.parametrize(
    "name", ["PUBLIC_URL", "RATE_LIMITS_ENABLED", "TRUSTED_PROXIES", "BCRYPT_ROUNDS", "MAIL_DEFAULT_SENDER"]
)
def test_unwise_settings_are_warnings(unwise_production_report, name):
    assert name in unwise_production_report
    assert "fault" not in unwise_production_report


def test_a_public_url_in_development_gets_a_warning(make_site):
    assert "APP_ENV" in doctor_problems(make_site(PUBLIC_URL="https://auth.example.com"))["settings"]


@pytest.mark.parametrize(
    ("public_url", "origin", "remedy"),
    [
        ("", "http://localhost:3000", "PUBLIC_URL=http://localhost:8000"),
        ("http://localhost:8000/api", "http://127.0.0.1:3000", "PUBLIC_URL=http://127.0.0.1:8000/api"),
        ("http://10.0.1.1", "http://10.1.1.1", "one domain"),
        ("https://auth.example.com", "http://app.example.com", "same scheme"),
        ("https://auth.example.com", "https://example.org", "one domain"),
        ("https://acme.co.uk", "https://notes.co.uk", "one domain"),
        ("https://api.fly.dev", "https://notes.fly.dev", "one domain"),
        ("https://auth.example.com", "capacitor://localhost", "secure storage"),
    ],
)
def test_an_origin_that_gets_no_refresh_cookie_is_named(make_site, public_url, origin, remedy):
    found = doctor_problems(make_site(PUBLIC_URL=public_url, CORS_ORIGINS=origin))["settings"]
    assert f"warning: {origin} in CORS_ORIGINS" in found
    assert remedy in found


@pytest.mark.parametrize(
    ("public_url", "origin"),
    [
        ("", "http://127.0.0.1:3000"),
        ("https://auth.example.com", "https://example.com:8443"),
        ("https://auth.acme.co.uk", "https://www.acme.co.uk"),
    ],
)
def test_an_origin_of_the_same_site_gets_no_warning(make_site, public_url, origin):
    found = doctor_problems(make_site(PUBLIC_URL=public_url, CORS_ORIGINS=origin))
    assert "CORS_ORIGINS" not in found.get("settings", "")


def test_a_secret_that_every_user_can_read_is_named(site, tmp_path):
    key_file = site.settings.data_dir / "secret_key"
    key_file.chmod(0o644)
    key_file.parent.chmod(0o755)
    assert f"chmod o-rwx {key_file}" in doctor_problems(site)["files"]
    key_file.parent.chmod(0o700)
    assert "files" not in doctor_problems(site)


def test_it_neither_makes_nor_migrates_a_database(make_site, fresh_install):
    site = make_site(**fresh_install)
    assert doctor_problems(site)["migrations" if POSTGRESQL_URL else "database"].startswith("warning")
    assert not (site.settings.data_dir / "doorward.db").exists()

    with site.app.app_context():
        upgrade(revision="0001")
    assert doctor_problems(site)["migrations"].startswith("warning")
    assert site.sql("SELECT version_num FROM alembic_version") == [("0001",)]

    site.sql("UPDATE alembic_version SET version_num = '9999'")
    assert doctor_problems(site)["migrations"].startswith("fault")


@pytest.mark.parametrize("path", ["damaged.db", "missing/new.db"])
def test_an_unusable_sqlite_file_is_a_fault(make_site, tmp_path, path):
    (tmp_path / "damaged.db").write_text("not a database" * 100)
    found = doctor_problems(make_site(DATABASE_URL=f"sqlite:///{tmp_path / path}"))
    assert found["database"].startswith("fault")


def test_an_unreachable_postgresql_is_a_fault(make_site):
    found = doctor_problems(
        make_site(DATABASE_URL=f"postgresql://me:hunter2@127.0.0.1:{free_port()}/doorward")
    )
    assert found["database"].startswith("fault")
    assert "hunter2" not in found["database"]
    assert "SECRET_KEY was generated" in found["settings"]


def test_secrets_that_need_an_earlier_key_are_counted(make_site):
    queue(make_site(SECRET_KEY=OLD_KEY), "ann@example.com")
    rotating = make_site(SECRET_KEY=NEW_KEY, SECRET_KEY_FALLBACKS=OLD_KEY)
    assert doctor_problems(rotating)["secrets"].startswith("warning: 1 of 1")
    assert doctor_problems(make_site(SECRET_KEY=NEW_KEY))["secrets"].startswith("fault")


def test_overdue_and_failed_mail_are_warnings(site, wait):
    queue(site, "ann@example.com")
    wait(minutes=11)
    assert "Is the server running?" in doctor_problems(site)["outbox"]
    site.sql("UPDATE outbox SET status = 'failed'")
    assert doctor_problems(site)["outbox"].startswith("warning: 0 queued, 1 failed.")


@pytest.mark.parametrize(
    ("public_url", "logo", "is_reported"),
    [
        ("https://auth.example.com", "http://cdn.example/logo.png", True),
        ("https://auth.example.com", "https://cdn.example/logo.png", False),
        ("http://auth.example.com", "http://cdn.example/logo.png", False),
    ],
    ids=["mixed", "both-https", "both-http"],
)
def test_an_http_logo_on_https_pages_gets_a_warning(make_site, public_url, logo, is_reported):
    problems = doctor_problems(make_site(PUBLIC_URL=public_url, BRAND_LOGO=logo))
    assert ("BRAND_LOGO" in problems["settings"]) == is_reported


@pytest.fixture
def templates(tmp_path):
    (tmp_path / "templates").mkdir()
    return tmp_path / "templates"


BROKEN_TEMPLATES = {
    "page": ("sign_in.html", b"<p>\n{% if %}", "Line 2"),
    "unknown-filter": ("sign_in.html", b"{{ email | shout }}", "No filter named"),
    "utf-16": ("base.html", "<p>".encode("utf-16"), "not in UTF-8"),
    "layout-variable": ("layout.txt", b"{% if mail.link %}{{ url }}{% endif %}", "'url' is undefined"),
    "layout-include": ("layout.html", b"{% include 'footer.html' %}", "footer.html"),
    "toml": ("welcome.toml", b'subject = "Hello\n', "line 1"),
    "jinja-in-toml": ("welcome.toml", b'subject = "{{ a"\nparagraphs = []', "end of print statement"),
    "no-subject": ("welcome.toml", b"paragraphs = []", "needs subject"),
    "paragraphs-as-text": ("welcome.toml", b'subject = "Hello"\nparagraphs = "Hello"', "list of strings"),
}


@pytest.mark.parametrize(("name", "content", "reason"), BROKEN_TEMPLATES.values(), ids=BROKEN_TEMPLATES)
def test_a_broken_template_is_a_fault(make_site, templates, name, content, reason):
    (templates / name).write_bytes(content)
    (line,) = doctor_problems(make_site(TEMPLATES_DIR=templates))["templates"].splitlines()
    assert line.startswith(f"fault: {templates / name} cannot be used.")
    assert reason in line


def test_copies_of_the_built_in_templates_pass(make_site, templates):
    for path in ROOT.glob("app/*/templates/*.*"):
        shutil.copy(path, templates)
    (templates / "._layout.html").write_bytes(b"\xff")
    report = make_site(TEMPLATES_DIR=templates).run("doctor")
    assert "invitation.toml, " in report


def test_templates_that_are_only_in_a_subfolder_get_a_warning(make_site, templates):
    shutil.copytree(ROOT / "app/mail/templates", templates / "mail")
    assert "not in subfolders" in doctor_problems(make_site(TEMPLATES_DIR=templates))["templates"]
