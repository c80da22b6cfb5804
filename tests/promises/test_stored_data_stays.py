"""What a release stored opens whole in every later one.

`releases/` has a filled database for each released schema, written by `make snapshots`. Never edit one.
"""

import json
import os
from datetime import UTC, datetime, timedelta
from operator import itemgetter
from pathlib import Path

import pytest
import time_machine
from cryptography.hazmat.primitives.asymmetric import ec

from app.accounts.one_time_tokens import Purpose
from app.core.db.resealing import count_secrets_by_key
from app.models import PendingReason
from tests.mfa.conftest import log_in_with
from tests.promises.filling import fill
from tests.promises.storage import read_rows, write_rows
from tests.sso.conftest import SETTINGS as SSO_SETTINGS
from tests.support.authenticator import Authenticator, log_in_with_passkey
from tests.support.backend import SCOPES, Feed, deliver, receiving, verify
from tests.support.clients import data, outcome
from tests.support.directories import Directory
from tests.support.factors import Totp

RELEASES = Path(__file__).with_name("releases")
SETTINGS = {
    **SSO_SETTINGS,
    "SECRET_KEY": "a key for this test and for nothing else",
    "JWT_ALGORITHM": "ES256",
    "API_KEY_SCOPES": SCOPES,
}


def test_every_table_is_filled_and_opens_whole(make_site, fresh_install, oidc):
    site = make_site(**SETTINGS)
    kept = fill(site, oidc)
    [(revision,)] = site.sql("SELECT version_num FROM alembic_version")
    stored = {
        "revision": revision,
        "at": datetime.now(UTC).isoformat(),
        "kept": kept,
        "rows": read_rows(site),
    }
    assert [table for table, rows in stored["rows"].items() if not rows] == []

    opens_whole(make_site(**SETTINGS, **fresh_install), stored)

    assert any(RELEASES.glob("*.json"))
    release = RELEASES / f"{revision}.json"
    if os.environ.get("WRITE_SNAPSHOTS") and not release.exists():
        release.write_text(json.dumps(stored, indent=1) + "\n")


@pytest.mark.parametrize("release", sorted(RELEASES.glob("*.json")), ids=lambda path: path.stem)
def test_what_a_release_stored_opens_whole(make_site, fresh_install, release):
    opens_whole(make_site(**SETTINGS, **fresh_install), json.loads(release.read_text()))


def test_the_stored_purposes_of_one_time_tokens_keep_their_values():
    released = (
        "reset_password first_password verify_email change_email accept_invitation setup sso_attempt "
        "sso_answer sso_code pass_factor enrol_factor confirm_totp create_passkey use_passkey"
    )
    assert set(released.split()) <= {purpose.value for purpose in Purpose}


def test_the_stored_reasons_for_a_pending_record_keep_their_values():
    released = (
        "no_email unverified_domain invited invitation_delayed too_many_organizations duplicate "
        "deactivated_by_admin"
    )
    assert set(released.split()) <= {reason.value for reason in PendingReason}


def opens_whole(site, stored):
    site.run("db", "upgrade", stored["revision"])
    write_rows(site, stored["rows"])
    site.run("db", "upgrade")

    # A migration that reshapes a value on purpose adds its exception here.
    upgraded = read_rows(site)
    for table, rows in stored["rows"].items():
        for row in rows:
            assert any(row.items() <= each.items() for each in upgraded[table]), (table, row)
    with site.app.app_context():
        assert count_secrets_by_key().unreadable == 0
    with time_machine.travel(datetime.fromisoformat(stored["at"]) + timedelta(minutes=5)):
        check_what_is_read(site, stored["kept"])
        # The first releases had no browser cookie, keys, events, webhooks or directories.
        if cookie := stored["kept"].get("browser_cookie"):
            assert site.client().get("/auth/account", headers={"Cookie": cookie}).status_code == 200
        if "backend" in stored["kept"]:
            check_what_the_backend_holds(site, stored["kept"]["backend"])
        if "directory" in stored["kept"]:
            check_the_directory(site, stored["kept"])
        check_the_ways_in(site, stored["kept"])


def check_what_is_read(site, kept):
    ann = site.client(headers={"Authorization": f"Bearer {kept['token']}"})
    assert data(ann.me()).items() >= kept["profile"].items()
    assert ann.get(kept["profile"]["avatar_url"]).content.hex() == kept["avatar"]
    for path, name in (("members", "members"), ("audit-log", "audit_log")):
        rows = data(ann.get(f"/auth/organization/{path}", params={"per_page": 100}))
        assert all(row.items() >= before.items() for row, before in zip(rows, kept[name], strict=True))
    assert data(ann.get("/auth/organization/sso"))["auto_provision"] is True
    assert data(ann.get("/auth/organization/domains"))[0]["verified"] is True


def check_what_the_backend_holds(site, kept):
    backend = site.client(headers={"Authorization": f"Bearer {kept['management_key']}"})
    assert [outcome(verify(site, key)) for key in kept["api_keys"]] == [200, 200]
    for collection in ("users", "organizations"):
        [found] = data(backend.get(f"/admin/{collection}", params={"external_id": "crm-1"}))
        assert found.items() >= kept["own_fields"].items()

    assert Feed(backend, after=None).read() == kept["events"]
    site.run("orgs", "create", "Initech")
    assert Feed(backend, after=kept["cursor"]).types() == ["organization.created"]

    with receiving() as receiver:
        # The stored URL is only an example, and no command changes one.
        site.sql("UPDATE webhook_endpoints SET url = :url", url=receiver.url)
        deliver(site)
    waiting = [event for event in kept["events"] if event["type"] == "user.updated"]
    assert waiting
    for secret in kept["webhook_secrets"]:
        assert sorted(receiver.events(secret), key=itemgetter("id")) == waiting


def check_the_directory(site, kept):
    directory, resources = Directory(site, kept["directory"]["token"]), kept["directory"]["resources"]
    assert {path: directory.get(path).json()["Resources"] for path in resources} == resources
    fay, gus, _ = resources["/Users"]
    # These go by stored digests.
    assert directory.find('userName eq "fäy" and emails.value eq "FAY@example.com"') == [fay]

    directory.set_active(gus, True)
    directory.add_user("eve@example.com")
    members = data(site.client().get("/auth/organization/members", token=kept["token"]))
    assert [member["email"] for member in members if not member["active"]] == ["eve@example.com"]


def check_the_ways_in(site, kept):
    client, password = site.client(), kept["password"]
    assert outcome(client.refresh(token=kept["token"])) == 200
    assert outcome(client.refresh(token=None, headers={"Cookie": kept["cookie"]})) == 200
    assert outcome(client.get("/auth/mfa", token=kept["sso_token"])) == (403, "sso_session_confined")
    assert outcome(client.me(token=kept["shut_out_token"])) == (401, "session_revoked")

    assert outcome(client.login("bob@example.com", password)) == 200
    for code in (Totp(kept["totp_secret"]).code(), kept["recovery_code"]):
        assert outcome(log_in_with(site, code)) == 200
    passkey, held = Authenticator(site), kept["passkey"]
    passkey.credential_id = bytes.fromhex(held["credential_id"])
    passkey.key = ec.derive_private_key(int(held["private_key"], 16), ec.SECP256R1())
    passkey.user_handle, passkey.count = held["user_handle"], held["count"]
    assert outcome(log_in_with_passkey(client, passkey)) == 200

    newcomer = {"token": kept["invitation"], "first_name": "Dee", "last_name": "Orr", "password": password}
    assert outcome(client.post("/auth/invitations/accept", newcomer)) == 200
    reset = {"token": site.link_token("reset-password", "bob@example.com"), "password": password}
    assert outcome(client.post("/auth/reset-password", reset)) == 200


def test_a_migration_that_rebuilds_a_table_keeps_the_rows_that_hang_from_it(make_site, fresh_install):
    site = make_site(**fresh_install)
    site.run("db", "upgrade")
    ann = site.register()
    site.run("db", "downgrade", "0001")
    site.run("db", "upgrade")
    site.close()
    assert outcome(ann.me()) == outcome(ann.refresh()) == 200
