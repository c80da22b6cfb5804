"""What a person would find if they tried, now, to get out or back in. Each try is undone afterwards."""

from dataclasses import replace

from tests.histories.model import PLACES
from tests.support.clients import PASSWORD, data, outcome

TRAPPED = "someone with their own credential is trapped"
INSIDE = "a deactivated person is inside"
LAST_ADMIN = (409, "last_admin")


def probe(world, model, number):
    person = model.people[number]
    kept_out_of = [
        place
        for place in PLACES
        if number in model.organizations[place].deactivated and model.is_in_domain(number, place)
    ]

    def require_kept_out():
        for place in kept_out_of:
            assert world.try_provider(person, place)[1].get("error") == "membership_inactive", INSIDE

    require_kept_out()
    for way_out in (_export_and_leave, _delete) if person.user_id else ():
        with world.undone_afterwards():
            way_out(_with_own_credential(world, person), model, number)
            require_kept_out()


def _with_own_credential(world, person):
    """Gives a function that signs in afresh, and returns a client with a token or a `setup_token`."""
    if person.password is None:
        world.reset_password(person, PASSWORD)
        person = replace(person, password=PASSWORD)

    def sign_in():
        client = world.site.client()
        reply = world.log_in(client, person).json()
        client.token, client.password = reply.get("token") or reply.get("setup_token"), person.password
        assert client.token, TRAPPED
        return client

    return sign_in


def _export_and_leave(sign_in, model, number):
    client = sign_in()
    assert outcome(client.get("/auth/me/export")) == 200, TRAPPED
    listed = [each["id"] for each in data(client.get("/auth/me/organizations"))]
    assert listed == [model.organizations[place].id for place in model.places_of(number)]
    for organization_id in listed:
        left = outcome(client.delete(f"/auth/me/organizations/{organization_id}"))
        assert left == 200 or (left == LAST_ADMIN and _close(sign_in(), organization_id)), TRAPPED


def _delete(sign_in, model, number):
    def delete():
        client = sign_in()
        return outcome(client.delete("/auth/me", {"current_password": client.password}))

    if (deleted := delete()) == LAST_ADMIN:
        for place in model.places_of(number):
            _close(sign_in(), model.organizations[place].id)
        deleted = delete()
    assert deleted == 200, TRAPPED


def _close(client, organization_id):
    """A last admin is not trapped as long as they can go in and run the organization."""
    if not client.switch(organization_id).is_success:
        return False
    return client.delete("/auth/organization", data(client.get("/auth/organization"))).is_success
