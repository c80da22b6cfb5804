"""Mail templates in TEMPLATES_DIR."""

import pytest
from jinja2 import UndefinedError

from app.core.db import transaction
from app.mail.outbox import queue_mail
from tests.mail.steps import LINK, TOKEN, deliver, last_error, queue, statuses

RESET = 'subject = "Locked out of {{ brand.name }}?"\nparagraphs = ["Voilà <3"]\nbutton = "Go"\n'


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "templates").mkdir()
    return tmp_path / "templates"


def reset_mail(site):
    queue(site, "ann@example.com")
    return site.mails()[-1]


def body(mail, kind):
    return mail.get_body((kind,)).get_content().strip()


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n")], ids=["unix", "windows"]
)
def test_a_file_replaces_a_mails_wording(make_site, folder, encoding, newline):
    (folder / "reset_password.toml").write_text(RESET, encoding, newline=newline)
    mail = reset_mail(make_site(TEMPLATES_DIR=folder, SERVICE_NAME="Acme"))
    assert mail["Subject"] == "Locked out of Acme?"
    assert body(mail, "plain").splitlines()[:4] == ["Voilà <3", "", "Go:", LINK]
    assert "Voilà &lt;3" in body(mail, "html")


@pytest.mark.parametrize("variable", ["mail", "letter"])
def test_an_edited_layout_has_the_released_variables(make_site, folder, variable):
    layout = "{{ sender }}: {{ VARIABLE.subject }}".replace("VARIABLE", variable)
    (folder / "layout.txt").write_text(layout)
    (folder / "layout.html").write_text(layout)
    mail = reset_mail(
        make_site(TEMPLATES_DIR=folder, SERVICE_NAME="Notes", MAIL_DEFAULT_SENDER="Q&A <a@example.com>")
    )
    assert body(mail, "plain") == "Q&A: Reset your password"
    assert body(mail, "html") == "Q&amp;A: Reset your password"


def test_applications_in_one_process_keep_their_own_templates(make_site, site, folder):
    (folder / "reset_password.toml").write_text(RESET, "utf-8")
    (folder / "layout.html").write_text("Edited")
    mails = [reset_mail(each) for each in (site, make_site(TEMPLATES_DIR=folder), site)]
    assert [mail["Subject"].startswith("Locked out") for mail in mails] == [False, True, False]
    assert [body(mail, "html") == "Edited" for mail in mails] == [False, True, False]


def test_mail_that_is_already_queued_gets_the_new_layout(make_site, site, folder):
    queue(site, "ann@example.com")
    (folder / "layout.txt").write_text("{{ brand.name }} {{ mail.link }}")
    (mail,) = make_site(TEMPLATES_DIR=folder, SERVICE_NAME="Acme").mails()
    assert body(mail, "plain") == f"Acme {LINK}"


@pytest.fixture
def site_with_a_new_mail(make_site, folder):
    (folder / "ready.toml").write_text('subject = "Hello {{ first_name }}"\nparagraphs = ["Ready."]')
    return make_site(TEMPLATES_DIR=folder)


def test_a_new_name_can_be_queued(site_with_a_new_mail):
    with site_with_a_new_mail.app.app_context(), transaction():
        queue_mail("ann@example.com", "ready", first_name="Ann")
    assert [mail["Subject"] for mail in site_with_a_new_mail.mails()] == ["Hello Ann"]


def test_a_missing_value_in_a_new_mail_raises(site_with_a_new_mail):
    with site_with_a_new_mail.app.app_context(), pytest.raises(UndefinedError, match="first_name"):
        queue_mail("ann@example.com", "ready")


@pytest.mark.parametrize(
    ("source", "reason"),
    [("subject = ", "Invalid value"), (RESET.replace("brand.name", "nobody"), "'nobody' is undefined")],
    ids=["syntax", "unknown-variable"],
)
def test_a_mistake_in_the_wording_sends_the_built_in_mail(make_site, folder, caplog, source, reason):
    (folder / "reset_password.toml").write_text(source, "utf-8")
    assert reset_mail(make_site(TEMPLATES_DIR=folder))["Subject"] == "Reset your password"
    assert f"reset_password.toml cannot be used ({reason}" in caplog.text


@pytest.mark.parametrize(
    "source",
    ["{% if %}", "{{ nobody }}", "{% extends 'layout.html' %}", "{{ [].index(mail.link) }}"],
    ids=["syntax", "unknown-variable", "extends-itself", "error-that-quotes-the-link"],
)
def test_mail_waits_until_a_broken_layout_is_removed(make_site, folder, wait, caplog, source):
    (folder / "layout.html").write_text(source)
    site = make_site(TEMPLATES_DIR=folder)
    queue(site, "ann@example.com")
    deliver(site)
    assert statuses(site) == ["queued"]
    assert "layout.html cannot be used" in last_error(site)
    assert TOKEN not in last_error(site) + caplog.text
    (folder / "layout.html").unlink()
    wait(seconds=3)
    assert len(site.mails()) == 1
