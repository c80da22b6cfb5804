"""An SSO session cannot edit a profile that another organization also sees.

Acme's admin can sign in as Bob through Acme's provider, and must not be able to change what Globex sees.
"""

import pytest

from tests.support.clients import data, outcome
from tests.support.steps import upload_small_picture

BOB = "bob@example.com"


EDITS = {
    "name": lambda client: client.put("/auth/profile", {"first_name": "Fool"}),
    "initials": lambda client: client.put("/auth/profile", {"avatar_value": "LOL"}),
    "upload": upload_small_picture,
    "removal": lambda client: client.delete("/auth/avatar"),
}


@pytest.fixture
def bob(site, acme):
    return site.member(acme.organization_id)


@pytest.mark.parametrize("is_active_there", [True, False], ids=["active there", "deactivated there"])
@pytest.mark.parametrize("edit", EDITS)
def test_it_is_refused_where_the_account_has_another_organization(
    site, acme, bob, sign_in, edit, is_active_there
):
    globex = site.register("gil@globex.example")
    site.run("orgs", "add-member", globex.organization_id, BOB)
    seen = data(globex.put(f"/auth/organization/members/{bob.id}", {"active": is_active_there}))

    assert outcome(EDITS[edit](sign_in(acme, BOB))) == (403, "sso_session_confined")

    assert data(globex.get("/auth/organization/members", params={"q": BOB})) == [seen]


@pytest.mark.parametrize("edit", EDITS)
def test_it_is_allowed_where_the_account_has_no_other(acme, bob, sign_in, edit):
    assert outcome(EDITS[edit](sign_in(acme, BOB))) == 200


def test_the_accounts_own_session_still_edits(bob):
    data(bob.post("/auth/organizations", {"name": "Bob's"}))
    assert data(EDITS["name"](bob))["first_name"] == "Fool"
