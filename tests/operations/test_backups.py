"""The `doorward backup` and `doorward restore` commands."""

import io
import json
import shutil
import sqlite3
import threading
from contextlib import closing
from functools import partial
from pathlib import Path
from zipfile import ZipFile

import pytest
from flask_migrate import upgrade

from tests.operations.steps import NEW_KEY, OLD_KEY, folder_contents, refusal
from tests.support.directories import Directory, directory_of
from tests.support.programs import eventually


def sqlite_installation(folder, migrated_sqlite):
    (folder / "data").mkdir()
    shutil.copy(migrated_sqlite, folder / "data")
    return {"DATA_DIR": str(folder / "data"), "BCRYPT_ROUNDS": "4", "WORKERS": "1"}


@pytest.fixture
def environ(tmp_path, migrated_sqlite):
    """These tests always use SQLite, whichever database the others use."""
    return sqlite_installation(tmp_path, migrated_sqlite)


@pytest.fixture(scope="module")
def shared_environ(tmp_path_factory, migrated_sqlite):
    return sqlite_installation(tmp_path_factory.mktemp("shared"), migrated_sqlite)


@pytest.fixture(scope="module")
def shared_backup(shared_site, shared_ann, tmp_path_factory):
    """Like `backup`, of the shared site."""
    path = tmp_path_factory.mktemp("backup") / "backup.zip"
    shared_site.run("backup", path)
    return path


@pytest.fixture
def backup(site, ann, tmp_path):
    """A backup that holds Ann, her session and a queued mail, which is encrypted."""
    site.run("backup", tmp_path / "backup.zip")
    return tmp_path / "backup.zip"


def me(site, client):
    return site.client().get("/auth/me", headers={"Authorization": f"Bearer {client.token}"})


def altered_copy(backup, *, sql="", **fields):
    """Return a backup's bytes, after running `sql` on its database and setting `fields` in its manifest."""
    altered = io.BytesIO()
    with ZipFile(io.BytesIO(backup)) as original, ZipFile(altered, "w") as copy:
        # The working directory is the test's own temporary folder.
        database = original.extract("doorward.db", Path.cwd())
        with closing(sqlite3.connect(database)) as connection:
            connection.executescript(sql)
        copy.write(database, "doorward.db")
        copy.writestr("manifest.json", json.dumps({**json.loads(original.read("manifest.json")), **fields}))
    return altered.getvalue()


def with_flipped_bytes(backup):
    middle = len(backup) // 2
    # Flip many bytes, since one flipped bit could leave a compressed run of zeros meaning the same.
    flipped = bytes(byte ^ 255 for byte in backup[middle : middle + 32])
    return backup[:middle] + flipped + backup[middle + 32 :]


def test_a_backup_alone_brings_back_accounts_sessions_and_secrets(site, ann, backup, make_site, tmp_path):
    make_site(DATA_DIR=tmp_path / "new").run("restore", backup)

    restored = make_site(DATA_DIR=tmp_path / "new")
    assert restored.dump() == site.dump()
    assert me(restored, ann).status_code == 200
    assert restored.mails(to="ann@example.com")
    for path in (backup, tmp_path / "new/doorward.db", tmp_path / "new/secret_key"):
        assert path.stat().st_mode & 0o777 == 0o600


def test_a_directory_carries_on_after_a_restore(site, ann, make_site, tmp_path):
    directory = directory_of(site, ann)
    group = directory.add_group("Staff", directory.add_user(emails=[{"value": "dee@example.com"}]))
    site.run("backup", tmp_path / "backup.zip")
    make_site(DATA_DIR=tmp_path / "new").run("restore", tmp_path / "backup.zip")

    restored = Directory(make_site(DATA_DIR=tmp_path / "new"), directory.token)
    [dee] = restored.find('emails.value eq "dee@example.com"')
    assert restored.read(group) == group
    assert restored.set_active(dee, False)["active"] is False


def test_a_failed_backup_overwrites_nothing_and_leaves_nothing(site, backup, make_site, tmp_path):
    empty, damaged = make_site(DATA_DIR=tmp_path / "empty"), make_site(DATA_DIR=tmp_path / "damaged")
    site.close()
    whole = (tmp_path / "data/doorward.db").read_bytes()
    (tmp_path / "damaged/doorward.db").write_bytes(whole[:-4096] + b"\xff" * 4096)
    before = folder_contents(tmp_path)

    assert "never overwritten" in refusal(site, "backup", backup)
    assert "No such file" in refusal(site, "backup", tmp_path / "missing/new.zip")
    assert "no Doorward database" in refusal(empty, "backup", tmp_path / "new.zip")
    assert "is damaged" in refusal(damaged, "backup", tmp_path / "new.zip")
    assert folder_contents(tmp_path) == before


def test_a_backup_made_with_the_wrong_key_says_so(ann, make_site, tmp_path):
    assert "cannot read" in make_site(SECRET_KEY=NEW_KEY).run("backup", tmp_path / "backup.zip")


def test_beside_a_server_a_backup_is_consistent_and_a_restore_is_refused(make_server, make_site, tmp_path):
    server = make_server(RATE_LIMITS_ENABLED=False).start()
    statuses, stop = [], threading.Event()

    def keep_registering():
        while not stop.is_set():
            statuses.append(server.client().register(f"user{len(statuses)}@example.com").status_code)

    writer = threading.Thread(target=keep_registering)
    writer.start()
    try:
        acknowledged = eventually(lambda: len(statuses))
        server.run("backup", tmp_path / "backup.zip")
    finally:
        stop.set()
        writer.join()
    assert set(statuses) == {201}
    assert "Stop the server" in refusal(server, "restore", tmp_path / "backup.zip", "--yes")

    # Killing the server leaves a write-ahead log with writes that are later than the backup.
    server.register("late@example.com")
    server.kill()
    eventually(lambda: server.command("restore", tmp_path / "backup.zip", "--yes").exit_code == 0)
    rows = make_site().dump()
    assert acknowledged <= len(rows["users"]) == len(rows["organizations"]) <= len(statuses)


def test_a_server_is_noticed_even_after_its_database_is_damaged_or_deleted(backup, site, server):
    site.close()
    assert server.client().get("/readyz").status_code == 200
    database = server.settings.data_dir / "doorward.db"
    with database.open("r+b") as file:
        file.write(b"not a database" * 10)
    assert "Stop the server" in refusal(server, "restore", backup, "--yes")
    database.unlink()
    assert "Stop the server" in refusal(server, "restore", backup, "--yes")


def test_a_restore_asks_first_and_keeps_what_it_replaces(site, backup, make_site):
    site.register("later@example.com")
    later = site.dump()

    assert site.command("restore", backup, stdin="n\n").exit_code == 1
    assert site.dump() == later

    site.run("restore", backup, stdin="y\n")
    assert site.sql("SELECT email FROM users") == [("ann@example.com",)]
    (replaced_folder,) = site.settings.data_dir.glob("replaced-*")
    earlier = make_site(DATA_DIR=replaced_folder)
    assert earlier.dump() == later
    assert earlier.settings.secret_key == site.settings.secret_key


@pytest.mark.parametrize(
    "damage",
    [
        pytest.param(lambda _: b"", id="empty"),
        pytest.param(lambda _: b"not a database" * 500, id="overwritten"),
        pytest.param(lambda database: database[:5000], id="truncated"),
    ],
)
def test_a_restore_works_over_a_damaged_database(site, backup, damage):
    database = site.settings.data_dir / "doorward.db"
    site.close()
    database.write_bytes(damage(database.read_bytes()))
    site.run("restore", backup, "--yes")
    site.login()


# How to make the file from a good backup's bytes (None for no file at all), and what the error must say.
UNRESTORABLE = {
    "missing": (None, "No such file"),
    "newer schema": (
        partial(altered_copy, sql="UPDATE alembic_version SET version_num = '9999'"),
        "newer Doorward",
    ),
    "newer format": (partial(altered_copy, format=2), "newer Doorward"),
    "foreign database": (partial(altered_copy, sql="DROP TABLE alembic_version"), "not a Doorward backup"),
    "no keys": (partial(altered_copy, keys=[]), "not a Doorward backup"),
    "invalid date": (partial(altered_copy, created_at="soon"), "not a Doorward backup"),
    "empty file": (lambda _: b"", "damaged"),
    "text": (lambda _: b"text", "damaged"),
    "truncated": (lambda backup: backup[: len(backup) // 2], "damaged"),
    "flipped bytes": (with_flipped_bytes, "damaged"),
    "empty ZIP": (lambda _: b"PK\x05\x06" + bytes(18), "damaged"),
}


@pytest.mark.parametrize(("make_content", "reason"), UNRESTORABLE.values(), ids=UNRESTORABLE)
def test_a_file_that_cannot_be_restored_changes_nothing(
    shared_site, shared_backup, tmp_path, make_content, reason
):
    path = tmp_path / "backup.zip"
    if make_content:
        path.write_bytes(make_content(shared_backup.read_bytes()))
    shared_site.close()
    before = folder_contents(shared_site.settings.data_dir)

    assert reason in refusal(shared_site, "restore", path, "--yes")
    assert folder_contents(shared_site.settings.data_dir) == before


@pytest.mark.parametrize(
    ("keys", "keeps_sessions"),
    [
        pytest.param({}, False, id="generated key"),
        pytest.param({"SECRET_KEY": "x" * 32}, False, id="other key"),
        pytest.param(
            {"SECRET_KEY": "x" * 32, "SECRET_KEY_FALLBACKS": f"{NEW_KEY},{OLD_KEY}"},
            True,
            id="other key with fallbacks",
        ),
    ],
)
def test_secrets_stay_readable_whichever_keys_either_side_has(make_site, tmp_path, keys, keeps_sessions):
    ann = make_site(SECRET_KEY=OLD_KEY).register()
    make_site(SECRET_KEY=NEW_KEY, SECRET_KEY_FALLBACKS=OLD_KEY).run("backup", tmp_path / "backup.zip")

    output = make_site(DATA_DIR=tmp_path / "new", **keys).run("restore", tmp_path / "backup.zip")
    restored = make_site(DATA_DIR=tmp_path / "new", **keys)
    assert restored.mails(to="ann@example.com")
    assert (me(restored, ann).status_code == 200) is keeps_sessions
    assert ("must sign in again" not in output) is keeps_sessions


def test_a_generated_key_that_was_copied_into_the_environment_stays(backup, make_site, tmp_path, monkeypatch):
    key = make_site(DATA_DIR=tmp_path / "new").settings.secret_key
    monkeypatch.setenv("SECRET_KEY", key)
    target = make_site(DATA_DIR=tmp_path / "new", SECRET_KEY=key)
    target.run("restore", backup)
    assert target.mails(to="ann@example.com")


def test_an_older_schema_is_saved_as_it_is_and_migrated_when_restored(site, make_site, tmp_path):
    revision = "SELECT version_num FROM alembic_version"
    head = site.sql(revision)
    old = make_site(DATA_DIR=tmp_path / "old")
    with old.app.app_context():
        upgrade(revision="0001")

    old.run("backup", tmp_path / "backup.zip")
    site.run("restore", tmp_path / "backup.zip", "--yes")

    assert old.sql(revision) == [("0001",)]
    assert site.sql(revision) == head


def test_on_postgresql_the_commands_name_its_own_tools(make_site, tmp_path):
    site = make_site(DATABASE_URL="postgresql://127.0.0.1/never_opened")
    assert "pg_dump" in refusal(site, "backup", tmp_path / "backup.zip")
    assert "pg_restore" in refusal(site, "restore", tmp_path / "backup.zip")
