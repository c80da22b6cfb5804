"""A field declared with `profile_field` reaches every place that shows, exports or imports a profile.

The cases come from `PROFILE_FIELDS`, so a new field joins by itself. It needs an `example` if it does not
accept plain text.
"""

import json

import pytest

from app.models import PROFILE_FIELDS
from tests.support.clients import data

assert PROFILE_FIELDS


@pytest.mark.parametrize("file_format", ["csv", "jsonl"])
@pytest.mark.parametrize("name", PROFILE_FIELDS)
def test_a_profile_field_is_shown_exported_and_imported(shared_site, name, file_format):
    field = PROFILE_FIELDS[name]
    sent = field.example or "Plain text"[: field.max_length]
    stored = field.normalise(sent)
    email = f"{name}.{file_format}@example.com"
    user = shared_site.register(email)
    export = ("users", "export", "--org", user.organization_id, "--format")
    assert data(user.me())[name] is None

    assert data(user.put("/auth/profile", {name: sent}))[name] == stored

    assert data(user.me())[name] == stored
    assert data(user.get("/auth/me/export"))["user"][name] == stored
    assert shared_site.run("users", "show", email, "--json")[name] == stored
    assert json.loads(shared_site.run(*export, "jsonl"))[name] == stored

    file = shared_site.command(*export, file_format).stdout_bytes
    shared_site.run("users", "delete", email, "--yes")
    assert shared_site.sql("SELECT id FROM users WHERE email = :email", email=email) == []
    organization_id = shared_site.run("orgs", "create", "Globex", "--json")["id"]
    shared_site.run("users", "import", "-", "--org", organization_id, stdin=file)

    assert data(shared_site.login(email).me())[name] == stored
