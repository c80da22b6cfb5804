"""Registering an account with its first organization."""

from functools import partial
from unittest.mock import ANY
from uuid import uuid4

import pytest

from config import VERSION
from tests.support.clients import data, field_errors, in_parallel, outcome


def test_registering_signs_in_the_admin_of_a_new_organization(site):
    client = site.client()
    response = client.register()

    assert response.status_code == 201
    assert response.json() == {
        "success": True,
        "token": ANY,
        "is_new_org": True,
        "app_version": VERSION,
        "app_environment": "development",
        "user": {
            "id": client.id,
            "first_name": "Ann",
            "last_name": "Lee",
            "email": "ann@example.com",
            "role": "admin",
            "organization_id": client.organization_id,
            "email_verified": False,
            "avatar_type": "initials",
            "avatar_value": None,
            "avatar_url": ANY,
        },
    }
    organizations = [{"id": client.organization_id, "name": "Acme", "role": "admin"}]
    blank = {"phone": None, "timezone": None, "title": None}
    assert data(client.me()) == {**client.user, **blank, "organizations": organizations}


NAMES = {
    "apostrophe": "O'Brien",
    "Chinese": "李",
    "accent": "Zoë",
    "punctuation": "Acme, Inc.",
    "HTML": "<b>x</b>",
    "formula": "=1+1",
    "zero-width non-joiner": "علی\u200cرضا",
}


@pytest.mark.parametrize("name", NAMES.values(), ids=NAMES)
def test_names_are_kept_as_given(shared_site, name):
    client = shared_site.register(f"{uuid4().hex}@example.com", first_name=name, organization_name=name)
    me = data(client.me())
    assert (me["first_name"], me["organizations"][0]["name"]) == (name, name)


BAD_VALUES = {
    "email": {
        "empty": "",
        "no at sign": "ann",
        "no domain": "ann@",
        "space": "a b@example.com",
        "encoded word": "=?utf-8?q?bob?=@example.com",
        "header injection": "a@example.com\r\nBcc: x",
        "too long": "a" * 250 + "@example.com",
        "number": 7,
    },
    "first_name": {
        "empty": "",
        "spaces": "  ",
        "zero-width space": "\u200b",
        "line feed": "a\nb",
        "vertical tab": "a\x0bb",
        "next line": "a\x85b",
        "right-to-left override": "a\u202eb",
        "right-to-left embedding": "a\u202bb",
        "Hangul filler": "\u3164",
        "too long": "a" * 101,
        "null": None,
        "list": ["Ann"],
    },
    "organization_name": {"empty": "", "too long": "a" * 101},
    "password": {
        "seven characters": "seven77",
        "too long": "ab" * 129,
        "common": "password1",
        "the email address": "ann@example.com",
        "number": 12345678,
    },
}


@pytest.mark.parametrize(
    ("field", "value"),
    [
        pytest.param(field, value, id=f"{field}-{case}")
        for field, values in BAD_VALUES.items()
        for case, value in values.items()
    ],
)
def test_a_bad_field_is_named_and_changes_nothing(shared_site, field, value):
    before = shared_site.dump()
    assert list(field_errors(shared_site.client().register(**{field: value}))) == [field]
    assert shared_site.dump() == before


def test_unknown_fields_set_nothing(site, ann):
    bob = site.register(
        "bob@example.com", id=ann.id, organization_id=ann.organization_id, email_verified=True
    )
    assert bob.id != ann.id
    assert bob.organization_id != ann.organization_id
    assert bob.user["email_verified"] is False


def test_registration_can_be_turned_off(make_site):
    assert outcome(make_site(REGISTRATION_ENABLED="False").client().register()) == (
        403,
        "registration_disabled",
    )


def test_twenty_parallel_registrations_make_one_account(site):
    responses = in_parallel(*(partial(site.client().register, "Ann@example.com") for _ in range(20)))

    assert sorted(response.status_code for response in responses) == [201] + [409] * 19
    assert [len(site.dump()[table]) for table in ("users", "organizations", "memberships")] == [1, 1, 1]


def test_ids_are_never_reused(site, ann):
    site.sql("DELETE FROM users")
    site.sql("DELETE FROM organizations")
    again = site.register()
    assert again.id > ann.id
    assert again.organization_id > ann.organization_id
