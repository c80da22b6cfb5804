"""The Python names that docs/architecture.md lists as public keep their names and places."""

import pkgutil

import pytest

from tests.support.sites import ROOT


@pytest.mark.parametrize(
    "name", ["app:create_app", "config:Settings", "app.mail.outbox:queue_mail", "app.core.db:transaction"]
)
def test_a_public_name_can_be_imported(name):
    assert callable(pkgutil.resolve_name(name))


@pytest.mark.parametrize(
    "name",
    [
        "change_email.toml",
        "email_changed.toml",
        "factors_changed.toml",
        "invitation.toml",
        "layout.html",
        "layout.txt",
        "password_changed.toml",
        "reset_password.toml",
        "test.toml",
        "verify_email.toml",
        "welcome.toml",
    ],
)
def test_a_released_mail_template_is_in_its_place(name):
    assert (ROOT / "app/mail/templates" / name).is_file()
