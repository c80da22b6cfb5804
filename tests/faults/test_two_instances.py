"""Two servers that share one PostgreSQL database."""

import uuid

import pytest

from tests.faults.journeys import NEW_PASSWORD
from tests.support.clients import PASSWORD, outcome


def member_url(member):
    return f"/auth/organization/members/{member.id}"


def change_password(server, ann, bob):
    change = {"current_password": PASSWORD, "new_password": NEW_PASSWORD}
    return server.login(bob.user["email"]).put("/auth/password", change)


# Each way to revoke Bob's session, given the server, the admin and Bob.
REVOCATIONS = {
    "logout": lambda server, ann, bob: bob.post("/auth/logout"),
    "other-sessions": lambda server, ann, bob: server.login(bob.user["email"]).delete("/auth/sessions"),
    "password": change_password,
    "signed-out": lambda server, ann, bob: ann.delete(f"{member_url(bob)}/sessions"),
    "deactivated": lambda server, ann, bob: ann.put(member_url(bob), {"active": False}),
    "removed": lambda server, ann, bob: ann.delete(member_url(bob)),
    "deleted": lambda server, ann, bob: bob.delete("/auth/me", {"current_password": PASSWORD}),
}


@pytest.fixture(scope="module")
def ann(two_instances):
    return two_instances[0].register()


def token_check_statuses(client, token):
    return [client.get(path, token=token).status_code for path in ("/auth/me", "/auth/verify")]


@pytest.mark.parametrize("revoke", REVOCATIONS.values(), ids=REVOCATIONS)
def test_a_revocation_at_one_instance_holds_from_the_next_request_at_the_other(two_instances, ann, revoke):
    one, other = two_instances
    bob = one.member(ann.organization_id, f"{uuid.uuid4().hex}@example.com")
    with other.client() as elsewhere:
        assert token_check_statuses(elsewhere, bob.token) == [200, 200]
        assert outcome(revoke(one, ann, bob)) == 200
        assert token_check_statuses(elsewhere, bob.token) == [401, 401]
        assert elsewhere.refresh(token=bob.token).status_code == 401
