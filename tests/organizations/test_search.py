"""Searching an organization's members, whatever the case, accents or apostrophes."""

import pytest

from tests.support.clients import data
from tests.support.steps import change_email

FOUND = {
    "no accent": ("Zoë", "O'Müller", "zoe"),
    "inside the last name": ("Zoë", "O'Müller", "muller"),
    "across both names": ("Zoë", "O'Müller", "ZOE  O\u2019MULLER"),
    "no apostrophe": ("Zoë", "O\u2019Müller", "omuller"),
    "acute accent for an apostrophe": ("Zoë", "O'Müller", "o\u00b4muller"),
    "accent that the name lacks": ("Zoe", "Lee", "Zoë"),
    "decomposed": ("Zoe\u0308", "Lee", "zoë"),
    "strokes": ("Łukasz", "Sørensen", "lukasz sorensen"),
    "sharp s": ("Jan", "Strauß", "STRAUSS"),
    "Turkish": ("İpek", "Y\u0131ld\u0131z", "ipek yildiz"),
    "Vietnamese": ("Đặng", "Nguyễn", "dang nguyen"),
    "Greek final sigma": ("Οδυσσέας", "", "ΟΔΥΣΣΕΑΣ"),
    "Cyrillic": ("Фёдор", "", "федор"),
    "Persian joiner": ("علی\u200cرضا", "", "علیرضا"),
    "part of a Chinese name": ("李小龍", "", "小龍"),
    "dash": ("Mary\u2013Jane", "Lee", "mary-jane"),
    "no-break space": ("Mary\u00a0Jane", "Lee", "mary jane"),
    "wildcards as text": ("100%_\\", "Lee", "0%_\\"),
}


def search(client, text):
    return [member["id"] for member in data(client.get("/auth/organization/members", params={"q": text}))]


@pytest.mark.parametrize(("first_name", "last_name", "typed"), FOUND.values(), ids=FOUND)
def test_a_member_is_found(site, first_name, last_name, typed):
    admin = site.register(first_name=first_name, last_name=last_name)
    site.member(admin.organization_id)
    assert search(admin, typed) == [admin.id]


@pytest.mark.parametrize(
    "typed", ["'", "\u0301", "lee ann@", "李"], ids=["apostrophe", "accent", "name into email", "absent"]
)
def test_nobody_is_found(ann, typed):
    assert search(ann, typed) == []


def test_search_follows_a_new_name(ann):
    data(ann.put("/auth/profile", {"last_name": "Núñez"}))
    assert (search(ann, "nunez"), search(ann, "lee")) == ([ann.id], [])


def test_search_follows_a_new_email(site, ann):
    change_email(site, ann, "élodie@example.com")
    assert (search(ann, "elodie@"), search(ann, "ann@")) == ([ann.id], [])


def test_imported_members_are_found(site, ann):
    file = "email,first_name,last_name\nz@example.com,Zoë,Ray\nc@example.com,Cy,Orr\n"
    site.run("users", "import", "-", "--org", ann.organization_id, stdin=file)
    assert search(ann, "zoe") == [site.run("users", "show", "z@example.com", "--json")["id"]]
