"""What docs/asvs.md claims of passwords and factors, where no other test shows it."""

import base64
import re

import pytest
from zxcvbn.frequency_lists import FREQUENCY_LISTS

from app.accounts.passwords.policy import hash_new_password
from app.core.errors import Refusal
from tests.pages.password_forms import PASSWORD_FORMS
from tests.support.clients import PASSWORD, field_errors, outcome
from tests.support.factors import enrol_totp, verify_email_address
from tests.support.routes import ROUTES


def test_the_3000_commonest_passwords_that_are_long_enough_are_refused(site, ann):
    commonest = [password for password in FREQUENCY_LISTS["passwords"] if len(password) >= 8][:3000]
    assert len(commonest) == 3000
    with site.app.app_context():
        for password in commonest:
            with pytest.raises(Refusal):
                hash_new_password(password, email="ann@example.com")

    registration = site.client().register("bob@example.com", password=commonest[-1])
    change = ann.put("/auth/password", {"current_password": PASSWORD, "new_password": commonest[-1]})
    assert "too common" in field_errors(registration)["password"]
    assert "too common" in field_errors(change)["new_password"]


@pytest.fixture
def tide_ledger(make_site):
    return make_site(SERVICE_NAME="Tide Ledger", PUBLIC_URL="https://id.tides.example/api")


@pytest.mark.parametrize(
    "password",
    ["ann.lee@example.com", "AnnLee1990", "Doorward2026!", "tide_ledger", "TideLedger#1", "id.tides.example"],
)
def test_the_email_and_the_services_names_are_refused_as_passwords(tide_ledger, password):
    response = tide_ledger.client().register("ann.lee@example.com", password=password)
    assert "easy to guess" in field_errors(response)["password"]
    tide_ledger.register("ann.lee@example.com", password="ann lee keeps a tide ledger")


def test_a_password_with_no_letters_is_not_mistaken_for_an_email_with_none(tide_ledger):
    tide_ledger.register("_@example.com", password="🔑🌊🐚🦀🌙🪸🐙🐟")


@pytest.mark.parametrize("name", PASSWORD_FORMS)
def test_password_fields_are_masked_and_open_to_password_managers(site, name):
    fields = PASSWORD_FORMS[name](site).page.xpath("//input[contains(@name, 'password')]")
    assert fields
    for field in fields:
        assert field.get("type") == "password"
        assert field.get("autocomplete") in {"new-password", "current-password"}


def test_a_password_does_not_expire(site, ann, wait):
    wait(days=3650)
    assert outcome(site.client().login()) == 200


def test_a_new_installation_has_no_account(make_site, fresh_install):
    site = make_site(**fresh_install)
    site.run("db", "upgrade")
    assert site.dump()["users"] == []


def test_an_invited_account_has_no_password_until_its_link_is_used_once_and_in_time(site, ann, wait):
    def invite(email):
        names = ("--first-name", "A", "--last-name", "B")
        site.run("users", "create", email, *names, "--org", ann.organization_id, "--invite")
        return site.link_token("reset-password", email)

    def use(link):
        return outcome(site.client().post("/auth/reset-password", {"token": link, "password": PASSWORD}))

    prompt, late = invite("bob@example.com"), invite("cy@example.com")
    assert outcome(site.client().login("bob@example.com", prompt)) == (401, "invalid_credentials")
    assert [use(prompt), use(prompt)] == [200, (400, "invalid_token")]
    wait(days=7, seconds=1)
    assert use(late) == (400, "invalid_token")


def test_no_route_takes_a_hint_or_a_secret_question():
    fields = {field for route in ROUTES for field in route.json_fields}
    assert "password" in fields
    assert [field for field in fields if re.search("hint|question|answer", field)] == []


def test_recovery_codes_have_120_bits_and_app_secrets_160(site, ann, bob):
    verify_email_address(site, ann)
    anns, bobs = enrol_totp(ann), enrol_totp(bob)
    codes = {*anns.recovery_codes, *bobs.recovery_codes}
    assert len(codes) == 20
    assert {len(base64.b32decode(code.replace("-", "").upper())) * 8 for code in codes} == {120}
    assert anns.secret != bobs.secret
    assert len(base64.b32decode(anns.secret)) * 8 == 160
