"""Things that people do, each in a request or a few."""

import io
from datetime import UTC, datetime, timedelta

from PIL import Image

from tests.support.clients import PASSWORD, outcome

CONFIRMED = {"current_password": PASSWORD}


def invite(site, admin, email="cy@example.com", **fields):
    """Gives the token in the mailed link."""
    assert outcome(admin.post("/auth/organization/invitations", {"email": email, **fields})) == 201
    return site.link_token("accept-invitation")


def accept(client, link, **fields):
    return client.adopt(client.post("/auth/invitations/accept", {"token": link, **fields}))


def reset_password(site, email, password=PASSWORD, **options):
    visitor = site.client(**options)
    assert outcome(visitor.post("/auth/forgot-password", {"email": email})) == 200
    link = site.link_token("reset-password", email)
    assert outcome(visitor.post("/auth/reset-password", {"token": link, "password": password})) == 200


def change_email(site, client, email):
    assert outcome(client.put("/auth/email", {"email": email, **CONFIRMED})) == 200
    assert (
        outcome(client.post("/auth/verify-email", {"token": site.link_token("verify-email", email)})) == 200
    )


def small_picture():
    Image.new("RGB", (8, 8), "teal").save(file := io.BytesIO(), "PNG")
    return file.getvalue()


def upload_small_picture(client):
    return client.post("/auth/avatar", files={"avatar": small_picture()})


def setup_client(site, email):
    """A client that holds the `setup_token` from a login which could enter no organization."""
    client = site.client()
    client.token = client.login(email).json()["setup_token"]
    return client


def delete_account(client):
    response = client.delete("/auth/me", CONFIRMED)
    assert response.status_code == 200, response.text


def make_stale(site, email=None):
    """Make it eleven minutes since the sessions, of one account or of all, signed in or re-authenticated."""
    whose = " WHERE user_id IN (SELECT id FROM users WHERE email = :email)" if email else ""
    long_ago = (datetime.now(UTC) - timedelta(minutes=11)).strftime("%Y-%m-%d %H:%M:%S.%f")
    site.sql(f"UPDATE sessions SET authenticated_at = :long_ago{whose}", long_ago=long_ago, email=email)
