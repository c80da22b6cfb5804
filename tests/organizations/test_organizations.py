"""Creating, renaming and deleting organizations, and the `setup_token` of a user who has none."""

from functools import partial

import pytest

from tests.support.clients import PASSWORD, data, field_errors, in_parallel, outcome


def test_a_further_organization_has_the_caller_as_admin(make_site, ann):
    response = ann.post("/auth/organizations", {"name": "Globex"})
    assert (response.status_code, set(response.json()) & {"token", "user"}) == (201, set())
    ann.switch(data(response)["id"])
    assert ann.user["role"] == "admin"
    assert data(ann.put("/auth/organization", {"name": "Initech"})) == data(ann.get("/auth/organization"))
    assert data(ann.get("/auth/organization"))["name"] == "Initech"

    closed = make_site(REGISTRATION_ENABLED="false").login()
    assert outcome(closed.post("/auth/organizations", {"name": "Hooli"})) == (403, "registration_disabled")


def test_deleting_asks_for_the_name_and_leaves_only_the_accounts(site, ann, bob):
    ann.post("/auth/organization/invitations", {"email": "cy@example.com"})
    link = site.link_token("accept-invitation")
    assert list(field_errors(ann.delete("/auth/organization", {"name": "acme"}))) == ["name"]

    assert outcome(ann.delete("/auth/organization", {"name": "Acme"})) == 200

    assert outcome(bob.me()) == (401, "membership_inactive")
    assert outcome(site.client().post("/auth/invitations/preview", {"token": link})) == (400, "invalid_token")
    stored = site.dump()
    assert len(stored["users"]) == 2
    assert "Acme" not in str(stored)
    assert "cy@example.com" not in str(stored)


def setup_token(site):
    response = site.client().login()
    assert outcome(response) == (403, "no_organization")
    return response.json()["setup_token"]


@pytest.mark.parametrize(
    ("method", "path"), [("GET", "/auth/me"), ("POST", "/auth/refresh"), ("GET", "/auth/sessions")]
)
def test_a_setup_token_is_not_a_session(site, ann, method, path):
    ann.delete("/auth/organization", {"name": "Acme"})
    client, token = site.client(), setup_token(site)
    assert outcome(client.request(method, path, token=token)) == (401, "token_invalid")
    assert outcome(client.post("/auth/organizations", {"name": "Globex"}, token=token)) == 201


def test_someone_with_no_organization_can_make_one_and_is_signed_in(site, ann):
    ann.delete("/auth/organization", {"name": "Acme"})
    client, token = site.client(), setup_token(site)

    assert outcome(client.adopt(client.post("/auth/organizations", {"name": "Globex"}, token=token))) == 201

    assert data(client.me())["organizations"][0]["name"] == "Globex"
    assert outcome(client.refresh(token=None)) == 200
    assert outcome(client.get("/auth/me/export", token=token)) == (401, "token_invalid")


def test_a_setup_token_lasts_ten_minutes_and_serves_for_export_and_deletion(site, ann, wait):
    ann.delete("/auth/organization", {"name": "Acme"})
    client, token = site.client(), setup_token(site)
    assert data(client.get("/auth/me/export", token=token))["user"]["email"] == "ann@example.com"
    wait(minutes=11)
    assert outcome(client.get("/auth/me/export", token=token)) == (401, "token_invalid")

    assert outcome(client.delete("/auth/me", {"current_password": PASSWORD}, token=setup_token(site))) == 200
    assert site.dump()["users"] == []


@pytest.mark.slow
def test_members_who_are_busy_while_it_is_deleted_get_a_clear_answer(site, ann, bob):
    # Repeated, since a race condition may not show at the first try.
    for _ in range(6):
        ann.login()
        doomed = data(ann.post("/auth/organizations", {"name": "Doomed"}))["id"]
        site.run("orgs", "add-member", doomed, "bob@example.com")
        for client in (ann, bob):
            client.switch(doomed)
        deletion, *others = in_parallel(
            partial(ann.delete, "/auth/organization", {"name": "Doomed"}),
            partial(bob.put, "/auth/profile", {"title": f"Title {doomed}"}),
            partial(bob.post, "/auth/refresh"),
            partial(site.client().login, "bob@example.com"),
        )
        assert outcome(deletion) == 200
        assert {outcome(response) for response in others} <= {200, (401, "membership_inactive")}
        bob.login("bob@example.com")
