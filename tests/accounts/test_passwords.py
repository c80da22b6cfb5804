"""The policy for new passwords, and changing a password."""

import pytest

from tests.support.clients import PASSWORD, field_errors, outcome

NEW = "a quiet harbour light"


# The password as chosen, a way to type it that must work, and a near miss that must not.
NEAR_MISSES = {
    "emoji-past-72-bytes": ("🔑" * 19, "🔑" * 19, "🔑" * 18),
    "100th-character": ("a" * 99 + "b", "a" * 99 + "b", "a" * 99 + "c"),
    "accent": ("caf\u00e9-Garden7", "cafe\u0301-Garden7", "cafe-Garden7"),
    "trailing-space": ("trailing space ", "trailing space ", "trailing space"),
    "longest-allowed": ("\u00e9x" * 128, "e\u0301x" * 128, "\u00e9x" * 127),
    "capital-letter": ("onlylowercaseletters", "onlylowercaseletters", "Onlylowercaseletters"),
}


@pytest.mark.parametrize("case", NEAR_MISSES)
def test_passwords_count_in_full(shared_site, case):
    chosen, right, wrong = NEAR_MISSES[case]
    email = f"user-{case}@example.com"
    shared_site.register(email, password=chosen)
    shared_site.login(email, right)
    assert outcome(shared_site.client().login(email, wrong)) == (401, "invalid_credentials")


@pytest.mark.parametrize(
    "password",
    [
        "password",
        "PASSWORD1",
        "12345678",
        "qwertyuiop",
        "iloveyou",
        "99999999999",
        "abcdefghij",
        "12341234",
        "passwordpassword",
        "Password1!",
        "letmein123",
        pytest.param("password ", id="trailing space"),
    ],
)
def test_common_passwords_are_refused_with_the_reason(shared_site, password):
    assert "too common" in field_errors(shared_site.client().register(password=password))["password"]


def test_the_shortest_length_is_a_setting(make_site):
    response = make_site(PASSWORD_MIN_LENGTH=30).client().register()
    assert field_errors(response) == {"password": "Use at least 30 characters."}


def test_a_change_keeps_this_session_ends_the_others_and_sends_a_notice(site, ann):
    elsewhere = site.login()
    mails_before = len(site.mails())

    assert outcome(ann.put("/auth/password", {"current_password": PASSWORD, "new_password": NEW})) == 200

    assert outcome(ann.me()) == 200
    assert outcome(elsewhere.me()) == (401, "session_revoked")
    site.login(password=NEW)
    [notice] = site.mails()[mails_before:]
    assert notice["To"] == "ann@example.com"


@pytest.mark.parametrize(
    ("current", "new", "field"),
    [
        pytest.param("a guess", NEW, "current_password", id="wrong current password"),
        pytest.param(PASSWORD, "password1", "new_password", id="common new password"),
    ],
)
def test_a_refused_change_names_its_field(shared_site, shared_ann, current, new, field):
    response = shared_ann.put("/auth/password", {"current_password": current, "new_password": new})
    assert list(field_errors(response)) == [field]
    shared_site.login(password=PASSWORD)
