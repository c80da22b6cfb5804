"""A personal key keeps the SSO and second-factor state of the session that made it."""

import pytest

from tests.api_keys.conftest import MEMBERS, REVOKED, succeed
from tests.sso.conftest import Sso
from tests.support.backend import PERSONAL_KEYS, make_key, verify
from tests.support.clients import outcome
from tests.support.factors import enrol_totp, verify_email_address
from tests.support.oidc import FakeOidc
from tests.support.steps import CONFIRMED

MFA_REQUIRED, SSO_REQUIRED = (401, "mfa_required"), (401, "sso_required")
SSO = "/auth/organization/sso"


def personal_key(client):
    return make_key(client, PERSONAL_KEYS)["key"]


def outcomes(site, *keys):
    return [outcome(verify(site, key)) for key in keys]


def require_mfa(admin):
    enrol_totp(admin)
    succeed(admin.put("/auth/organization", {"require_mfa": True}))


@pytest.fixture
def acme(site, oidc):
    sso = Sso(site)
    verify_email_address(site, sso.admin)
    sso.connect(**oidc.connection, auto_provision=True)
    return sso


@pytest.fixture
def ann(acme):
    return acme.admin


@pytest.fixture
def sign_in(acme, oidc):
    return lambda email, **claims: acme.exchange(*acme.attempt(oidc, sub=email, email=email, **claims))


def test_require_mfa_stops_a_key_that_was_made_without_a_factor_until_it_is_lifted(site, ann):
    before, acmes = personal_key(ann), make_key(ann)["key"]
    require_mfa(ann)
    assert outcomes(site, before, personal_key(ann), acmes) == [MFA_REQUIRED, 200, 200]
    succeed(ann.put("/auth/organization", {"require_mfa": False}))
    assert outcomes(site, before) == [200]


@pytest.mark.parametrize(
    "remove",
    [
        lambda site, bob: succeed(bob.delete("/auth/mfa/totp", CONFIRMED)),
        lambda site, bob: site.run("users", "reset-mfa", "bob@example.com"),
    ],
    ids=["by its owner", "by the operator"],
)
def test_once_the_last_factor_is_removed_a_key_no_longer_counts_as_having_passed_one(site, ann, bob, remove):
    enrol_totp(bob)
    require_mfa(ann)
    bobs, anns = personal_key(bob), personal_key(ann)
    assert outcomes(site, bobs) == [200]
    remove(site, bob)
    assert outcomes(site, bobs, anns) == [MFA_REQUIRED, 200]


def test_a_new_factor_does_not_make_up_for_the_removed_one(site, ann, bob):
    enrol_totp(bob)
    key = personal_key(bob)
    succeed(bob.delete("/auth/mfa/totp", CONFIRMED))
    enrol_totp(bob)
    require_mfa(ann)
    assert outcomes(site, key, personal_key(bob)) == [MFA_REQUIRED, 200]


def test_enforcing_sso_stops_a_key_that_was_made_by_password_until_it_is_lifted(site, ann, sign_in):
    by_password, acmes = personal_key(ann), make_key(ann)["key"]
    at_provider = sign_in("ann@example.com")
    by_sso = personal_key(at_provider)
    succeed(at_provider.put(SSO, {"mode": "enforced"}))
    assert outcomes(site, by_password, by_sso, acmes) == [SSO_REQUIRED, 200, 200]
    succeed(at_provider.put(SSO, {"mode": "optional"}))
    assert outcomes(site, by_password) == [200]


def test_an_exempt_members_key_passes_enforcement(site, bob, sign_in):
    key, admin = personal_key(bob), sign_in("ann@example.com")
    succeed(admin.put(SSO, {"mode": "enforced"}))
    assert outcomes(site, key) == [SSO_REQUIRED]
    succeed(admin.put(f"{MEMBERS}/{bob.id}", {"sso_exempt": True}))
    assert outcomes(site, key) == [200]


def test_the_second_factor_of_an_sso_key_is_the_providers_until_required_acr_is_set(site, acme, sign_in):
    earlier = personal_key(sign_in("sam@example.com"))
    require_mfa(acme.admin)
    assert outcomes(site, earlier) == [200]
    acme.connect(required_acr="gold")
    later = personal_key(sign_in("sam@example.com", acr="gold"))
    assert outcomes(site, earlier, later) == [SSO_REQUIRED, 200]


@pytest.mark.parametrize(
    ("required_acr", "expected"),
    [("gold silver platinum", 200), ("silver", SSO_REQUIRED)],
    ids=["a value is added", "a value is dropped"],
)
def test_a_key_is_in_doubt_once_required_acr_drops_a_value(site, acme, sign_in, required_acr, expected):
    require_mfa(acme.admin)
    acme.connect(required_acr="gold silver")
    by_sso, by_password = personal_key(sign_in("sam@example.com", acr="gold")), personal_key(acme.admin)
    acme.connect(required_acr=required_acr)
    assert outcomes(site, by_sso, by_password) == [expected, 200]


def test_removing_ones_own_factor_leaves_the_providers(site, acme, bob, sign_in):
    acme.connect(required_acr="gold")
    enrol_totp(bob)
    key = personal_key(sign_in("bob@example.com", acr="gold"))
    succeed(bob.delete("/auth/mfa/totp", CONFIRMED))
    require_mfa(acme.admin)
    assert outcomes(site, key) == [200]


@pytest.fixture
def keys(ann, sign_in):
    """Ann's by SSO, Sam's by SSO, Ann's by password, and the organization's, which Ann made by SSO."""
    at_provider = sign_in("ann@example.com")
    people = (at_provider, sign_in("sam@example.com"), ann)
    return [*map(personal_key, people), make_key(at_provider)["key"]]


def test_unlinking_a_member_ends_the_keys_that_they_made_through_the_link(site, ann, keys, sign_in):
    succeed(ann.delete(f"{MEMBERS}/{ann.id}/sso"))
    sign_in("ann@example.com")
    assert outcomes(site, *keys) == [REVOKED, 200, 200, 200]


@pytest.mark.parametrize(
    "delete",
    [
        lambda acme: succeed(acme.admin.delete(SSO)),
        lambda acme: acme.site.run("orgs", "disable-sso", acme.organization_id),
    ],
    ids=["by an admin", "by the operator"],
)
def test_deleting_the_connection_ends_every_personal_key_made_through_it(site, acme, keys, delete):
    delete(acme)
    assert outcomes(site, *keys) == [REVOKED, REVOKED, 200, 200]


def test_so_does_replacing_the_provider(site, acme, keys):
    with FakeOidc() as another:
        acme.connect(**another.connection)
    assert outcomes(site, *keys) == [REVOKED, REVOKED, 200, 200]


def test_saving_the_same_provider_again_ends_no_key(site, acme, oidc, keys):
    acme.connect(**oidc.connection, auto_provision=False)
    assert outcomes(site, *keys) == [200, 200, 200, 200]


def test_another_organizations_connection_ends_no_key(site, oidc, keys):
    globex = Sso(site, "cy@example.org", organization_name="Globex")
    globex.connect(**oidc.connection)
    succeed(globex.admin.delete(SSO))
    assert outcomes(site, *keys) == [200, 200, 200, 200]
