"""An email address typed with a keyboard's substitutes, such as a curly apostrophe, finds the same account.

Any other difference in spelling is a different email address.
"""

from contextlib import suppress

import hypothesis
import pytest
from hypothesis import strategies

from app.core.errors import InvalidValue
from app.core.validation.emails import fold_email, normalise_email
from tests.sso.conftest import SETTINGS, Sso
from tests.support.clients import data, field_errors, outcome
from tests.support.steps import CONFIRMED, invite

PLAIN, CURLY = "pat.o'neil@example.com", "pat.o\u2019neil@example.com"
SUBSTITUTES = {
    "curly apostrophe": (CURLY, PLAIN),
    "opening quote": ("pat.o\u2018neil@example.com", PLAIN),
    "modifier apostrophe": ("pat.o\u02bcneil@example.com", PLAIN),
    "acute accent": ("pat.o\u00b4neil@example.com", PLAIN),
    "Turkish capital": ("İpek@example.com", "ipek@example.com"),
    "en dash": ("mary\u2013jane@example.com", "mary-jane@example.com"),
    "em dash": ("mary\u2014jane@example.com", "mary--jane@example.com"),
    "full width": ("\uff2b\uff45\uff4e\u3002\uff11@example.com", "ken.1@example.com"),
    "full-width @": ("ken\uff20example.com", "ken@example.com"),
}
each_substitute = pytest.mark.parametrize(("typed", "plain"), SUBSTITUTES.values(), ids=SUBSTITUTES)


@pytest.fixture
def site(make_site):
    return make_site(**SETTINGS)


@pytest.fixture
def acme(site, oidc):
    acme = Sso(site)
    acme.connect(**oidc.connection, auto_provision=True)
    return acme


@each_substitute
def test_login_reaches_the_plain_account(site, typed, plain):
    account = site.register(plain)
    assert site.login(typed).id == account.id


@each_substitute
def test_no_second_account_is_registered(site, typed, plain):
    site.register(plain)
    assert outcome(site.client().register(typed)) == (409, "email_taken")


@pytest.mark.parametrize(
    "other",
    ["s\u0131la@example.com", "síla@example.com", "sil\u0430@example.com", "s.ila@example.com"],
    ids=["dotless i", "accent", "Cyrillic", "dot"],
)
def test_other_letters_are_other_mailboxes(site, other):
    site.register("sila@example.com")
    assert site.register(other).user["email"] == other


def test_a_new_account_is_stored_and_mailed_in_plain_letters(site):
    assert site.register(CURLY).user["email"] == PLAIN
    assert [mail["To"] for mail in site.mails()] == [PLAIN]


def test_a_reset_link_goes_to_the_stored_email_address(site):
    site.register(PLAIN)
    site.client().post("/auth/forgot-password", {"email": CURLY})
    assert site.link("reset-password", to=PLAIN)


def test_spellings_share_one_count_of_wrong_passwords(site):
    site.register(PLAIN)
    for _ in range(10):
        site.client().login(CURLY, "a guess")
    assert outcome(site.client().login(PLAIN)) == (429, "rate_limited")


def test_an_invitation_goes_to_the_plain_email_address(site, ann):
    token = invite(site, ann, CURLY)
    assert data(site.client().post("/auth/invitations/preview", {"token": token}))["email"] == PLAIN


def test_nobody_moves_to_another_spelling_of_a_taken_email_address(site, ann):
    site.register(PLAIN)
    assert outcome(ann.put("/auth/email", {"email": CURLY, **CONFIRMED})) == (409, "email_taken")


def test_another_spelling_of_your_own_email_address_is_no_change(site):
    assert (
        "already"
        in field_errors(site.register(PLAIN).put("/auth/email", {"email": CURLY, **CONFIRMED}))["email"]
    )


def test_a_command_finds_the_plain_account(site):
    site.register(PLAIN)
    assert site.run("users", "show", CURLY, "--json")["email"] == PLAIN


def test_a_command_makes_the_plain_account(site, ann):
    assert site.member(ann.organization_id, CURLY).user["email"] == PLAIN


def test_a_provider_reaches_the_plain_member(site, acme, oidc):
    pat = site.member(acme.organization_id, PLAIN)
    assert acme.exchange(*acme.attempt(oidc, email=CURLY)).id == pat.id


def test_a_provider_reaches_no_admin_by_folding(acme, oidc):
    _, result = acme.attempt(oidc, email="\uff41nn@example.com")
    assert result["error"] == "sso_identity_conflict"
    assert "spelling" in acme.reasons()[0]


def test_a_providers_email_address_must_be_valid_as_it_is_spelt(acme, oidc):
    assert acme.attempt(oidc, email="ann\uff20example.com")[1]["error"] == "sso_failed"


def test_a_provider_takes_no_admins_invitation_by_folding(site, acme, oidc):
    invite(site, acme.admin, PLAIN, role="admin")
    assert acme.attempt(oidc, email=CURLY)[1]["error"] == "sso_identity_conflict"


def test_another_spelling_does_not_bypass_deactivation(site, acme, oidc):
    pat = site.member(acme.organization_id, PLAIN)
    data(acme.admin.put(f"/auth/organization/members/{pat.id}", {"active": False}))
    site.run("users", "delete", PLAIN, "--yes")
    assert acme.attempt(oidc, email=CURLY)[1]["error"] == "membership_inactive"


@hypothesis.seed(1)
@hypothesis.settings(max_examples=300, deadline=None, database=None)
@hypothesis.given(
    strategies.text("aiIİ.'=?\u0307\u0301\u2019\u00b4\u2014\u3002\uff29\uff45\uff1d\uff1f\uff20", min_size=1)
)
def test_a_plain_spelling_is_valid_and_folds_no_further(local_part):
    with suppress(InvalidValue):
        email = normalise_email(f"{local_part}@example.com")
        hypothesis.note(email)
        plain = fold_email(email)
        assert fold_email(plain) == plain
        try:
            assert normalise_email(plain) == plain
        except InvalidValue:
            pytest.fail("The plain spelling is refused.")
