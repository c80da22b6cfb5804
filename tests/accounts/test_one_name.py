"""A person may have a first name and no last name, however the account is created."""

import pytest

from tests.sso.conftest import SETTINGS, Sso
from tests.support.clients import PASSWORD, data, field_errors
from tests.support.steps import accept, invite

NO_LAST_NAME = pytest.mark.parametrize("blank", ["", " ", "\u200b"], ids=["empty", "space", "invisible"])


def names(user):
    return user["first_name"], user["last_name"]


@NO_LAST_NAME
def test_at_registration(site, blank):
    assert names(site.register(first_name="Teller", last_name=blank).user) == ("Teller", "")


@NO_LAST_NAME
def test_at_accepting_an_invitation(site, ann, blank):
    reply = accept(site.client(), invite(site, ann), first_name="Teller", last_name=blank, password=PASSWORD)
    assert names(reply.json()["user"]) == ("Teller", "")


def test_in_the_profile(ann):
    profile = data(ann.put("/auth/profile", {"last_name": ""}))
    assert names(profile) == ("Ann", "")
    assert ">A</text>" in ann.get(profile["avatar_url"]).text


def test_by_command(site, ann):
    options = ("--first-name", "Teller", "--org", ann.organization_id, "--invite", "--json")
    assert names(site.run("users", "create", "t@example.com", *options)) == ("Teller", "")


@pytest.mark.parametrize(
    ("claims", "expected"),
    [
        pytest.param({"given_name": "Teller"}, "Teller", id="first name"),
        pytest.param({"family_name": "Sukarno"}, "Sukarno", id="last name"),
        pytest.param({"name": "Björk"}, "Björk", id="full name"),
        pytest.param({}, "sam", id="no name"),
    ],
)
def test_from_a_provider(make_site, oidc, claims, expected):
    acme = Sso(make_site(**SETTINGS))
    acme.connect(**oidc.connection, auto_provision=True)
    sam = acme.exchange(*acme.attempt(oidc, **{"given_name": None, "family_name": None, **claims}))
    assert names(sam.user) == (expected, "")


def test_the_first_name_is_still_needed(site):
    assert list(field_errors(site.client().register(first_name=""))) == ["first_name"]


def test_an_invitation_names_its_sender_without_a_gap(site):
    invite(site, site.register(first_name="Teller", last_name=""))
    assert "Teller (ann@example.com" in site.mails("cy@example.com")[0].get_body(("plain",)).get_content()
