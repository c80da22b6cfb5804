"""Columns that say who may sign in."""

import json

import pytest

from tests.users.transfer.steps import (
    BCRYPT,
    HEADER,
    access,
    as_csv,
    exported,
    imported,
    json_lines,
    row_errors,
)


def zoe(**cells):
    return as_csv({"email": "zoe@example.com", "first_name": "Zoe", "last_name": "Lee", **cells})


@pytest.mark.parametrize(
    ("header", "value", "expected"),
    [
        *(
            ("email_verified_at", null, "unverified")
            for null in ("", "NULL", "\\N", "NaT", "0000-00-00 00:00:00")
        ),
        *(
            ("Confirmed at", time, "verified")
            for time in ("1583055000", "43891.39", "01.03.2020 09:30", "3/1/20 9:30 AM", "1-Mar-2020")
        ),
        ("email_verified_at", "1970-01-01 01:00:00", "unverified"),
        ("email_verified_at", "0001-01-01T00:00:00Z", "unverified"),
        ("email_verified", "", "verified"),
        ("email_verified", "NULL", "unverified"),
        ("emailVerified", "", "unverified"),
        ("unverified", "yes", "unverified"),
        *(
            ("banned_until", time, "disabled")
            for time in (
                "2999-01-01",
                "infinity",
                "32472144000",
                "01/02/2999",
                "Tue, 01 Jan 2999 00:00:00 GMT",
            )
        ),
        *(("banned_until", time, "verified") for time in ("", "2020-01-01T00:00:00Z", "1583055000000")),
        ("isBanned", "TRUE", "disabled"),
        ("account_locked", "1.0", "disabled"),
        ("suspended_at", "2020-03-01 09:30:00 +0100", "disabled"),
        ("banned", "\x01", "disabled"),
        ("banned", "\\0", "verified"),
        ("active", "", "verified"),
        ("active", "NULL", "verified"),
        ("is_active", "NULL", "deactivated"),
        ("is_active", "0", "deactivated"),
        ("deactivated_on", "2020-03-01", "deactivated"),
        ("is_deleted", "t", None),
        ("discarded_at", "2020-03-01", None),
        ("Status", "Active", "verified"),
        ("account_status", "SUSPENDED", "disabled"),
        ("state", "blocked", "disabled"),
        *(("state", place, "verified") for place in ("Ohio", "Tierra del Fuego", "Del.", "12")),
    ],
)
def test_a_column_is_obeyed(site, import_file, header, value, expected):
    imported(import_file(zoe(**{header: value})))
    assert access(site).get("zoe") == expected


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        pytest.param({"email_verified": True, "confirmed_at": None}, "unverified", id="verified"),
        pytest.param({"disabled": False, "blocked": True}, "disabled", id="disabled"),
        pytest.param({"active": True, "enabled": False}, "deactivated", id="active"),
        pytest.param({"disabled": False, "app_metadata": {"banned": True}}, "disabled", id="nested"),
        pytest.param({"is_active": False, "password": BCRYPT}, "disabled", id="table-of-accounts"),
        pytest.param({"active": False, "password_hash": BCRYPT}, "deactivated", id="own-export"),
        pytest.param({"Active": False, "password_hash": BCRYPT}, "deactivated", id="own-in-capitals"),
        pytest.param({"active": None, "disabled": None}, "verified", id="own-nulls"),
        pytest.param({"active": None, "banned": None}, "deactivated", id="foreign-nulls"),
    ],
)
def test_the_restrictive_reading_wins(site, import_file, fields, expected):
    imported(import_file(json_lines({"email": "zoe@example.com", **fields})))
    assert access(site) == {"zoe": expected}


def test_a_key_that_others_have_is_false_where_it_is_left_out(site, import_file):
    people = [{"email": "new@example.com"}, {"email": "zoe@example.com", "verifiedAt": "2020-03-01"}]
    imported(import_file(json_lines(*people)))
    assert access(site) == {"new": "unverified", "zoe": "verified"}


def test_metadata_grants_nothing(site, import_file):
    metadata = {"email_verified": True, "role": "admin", "password": BCRYPT, "phone": "ask me"}
    person = {"email": "zoe@example.com", "user_id": "auth0|1", "nickname": "z", "user_metadata": metadata}
    assert "user_metadata.phone is not valid" in imported(import_file(json.dumps(person)))
    [stored] = exported(site).values()
    assert (stored["email_verified"], stored["role"], stored["password_hash"]) == (False, "user", None)


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("email_verified_at", "soon"),
        ("email_verified_at", "30:00.1"),
        ("email_verified_at", "2020-13-45"),
        ("banned_until", "########"),
        ("banned_until", "3/1/20"),
        ("deleted", "2"),
        ("status", "pending"),
        ("status", "1"),
        ("state", "0"),
        ("state", "pending_approval"),
        ("raw_app_meta_data", '{"banned": tr'),
    ],
)
def test_an_unreadable_value_stops_the_import(import_file, header, value):
    [error] = row_errors(import_file(zoe(**{header: value})))
    assert error.startswith(f"Row 2: {header}: ")
    assert f"--ignore {header}" in error


def test_a_status_of_1_or_0_is_read_once_the_operator_says_which_is_which(site, import_file):
    assert "--map status=active" in row_errors(import_file(zoe(status="0")))[0]
    imported(import_file(zoe(status="0"), "--map", "status=active"))
    assert access(site) == {"zoe": "deactivated"}


@pytest.mark.parametrize(
    ("fields", "header"),
    [
        pytest.param({"state": 12}, "state", id="state"),
        pytest.param(
            {"raw_user_meta_data": {"status": "online"}}, "raw_user_meta_data.status", id="metadata"
        ),
    ],
)
def test_a_value_that_is_no_status_is_pointed_out(import_file, fields, header):
    warnings = imported(import_file(json_lines({"email": "zoe@example.com", **fields})))
    assert f"Row 1: {header} holds no known status" in warnings


@pytest.mark.parametrize(
    ("others", "second", "expected", "warning"),
    [
        pytest.param({}, "true", "verified", "Row 2: Verified, since", id="own-layout"),
        pytest.param({"State": "NY"}, "true", "verified", "Row 2: Verified, since", id="own-with-a-place"),
        pytest.param({}, "2020-03-01 09:30:00", "unverified", "Row 2: Unverified, since", id="beside-times"),
        pytest.param({"blocked": ""}, "true", "unverified", "", id="foreign-layout"),
    ],
)
def test_a_blank_is_verified_only_in_doorwards_layout(site, import_file, others, second, expected, warning):
    usual = {"first_name": "Ann", "last_name": "Lee", **others}
    blank = {"email": "new@example.com", **usual, "email_verified": ""}
    result = import_file(as_csv(blank, {**blank, "email": "zoe@example.com", "email_verified": second}))
    assert warning in imported(result)
    assert access(site) == {"new": expected, "zoe": "verified"}


def test_a_null_that_leaves_an_email_unverified_is_pointed_out(import_file):
    assert "Row 2: Unverified, since email_verified is null" in imported(
        import_file(zoe(email_verified="NULL"))
    )


@pytest.mark.parametrize(
    ("header", "value", "is_kept"),
    [
        ("password_reset_required", "1", False),
        ("password_reset_required", "0", True),
        ("password_expires_at", "2020-03-01", False),
        ("password_expires_at", "2999-03-01", True),
        ("password_expires_at", "", True),
    ],
)
def test_an_expired_password_is_left_out(site, import_file, header, value, is_kept):
    imported(import_file(zoe(password=BCRYPT, **{header: value})))
    assert bool(exported(site)["zoe@example.com"]["password_hash"]) == is_kept


@pytest.mark.parametrize(("beside", "exit_code"), [("banned_at", 0), ("deleted_at", 1), ("locked_at", 1)])
def test_the_reason_for_a_ban_is_passed_over_only_beside_that_ban(import_file, beside, exit_code):
    assert import_file(zoe(banned_reason="spam", **{beside: ""})).exit_code == exit_code


@pytest.mark.parametrize(
    "header",
    [
        "frozen",
        "isArchived",
        "ban_reason",
        "Activated on",
        "approved",
        "member_status",
        "expires_at",
        "gesperrt",
        "is_del",
        "withdrawn_at",
        "cancelled_at",
        "needsNewPassword",
    ],
)
def test_an_unknown_column_that_looks_like_a_status_stops_the_import(site, import_file, header):
    result = import_file(zoe(**{header: ""}))
    assert result.exit_code == 1
    assert all(advice in result.stderr for advice in (repr(header), "--map", "--ignore"))
    assert access(site) == {}


def test_an_unknown_key_in_the_last_object_stops_the_import(site, import_file):
    people = [{"email": "ann@example.com"}, {"email": "zoe@example.com", "moderation": {"shadow_ban": True}}]
    assert "'moderation.shadow_ban'" in import_file(json_lines(*people)).stderr
    assert access(site) == {}
    imported(import_file(json_lines(*people), "--ignore", "moderation"))


@pytest.mark.parametrize(
    "header",
    [
        "Bank",
        "phone_verified",
        "last_active_at",
        "newsletter_enabled",
        "Marital status",
        "activity",
        "lock_version",
        "password_reset_expires",
        "subscription_cancelled_at",
    ],
)
def test_a_column_about_something_else_is_only_ignored(import_file, header):
    assert f"Ignored columns: {header!r}" in imported(import_file(zoe(**{header: "no"})))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        pytest.param(("--map", "Frozen=disabled"), {"zoe": "disabled"}, id="map"),
        pytest.param(("--map", "frozen=deleted"), {}, id="map-to-deleted"),
        pytest.param(("--ignore", "frozen"), {"zoe": "verified"}, id="ignore"),
    ],
)
def test_the_operator_says_what_an_unknown_column_means(site, import_file, options, expected):
    imported(import_file(zoe(frozen="yes"), *options))
    assert access(site) == expected


@pytest.mark.parametrize(
    ("mapping", "advice"), [("kikced=disabled", "does not have"), ("kicked=gone", "HEADER=COLUMN")]
)
def test_a_mistyped_mapping_stops_the_import(site, import_file, mapping, advice):
    assert advice in import_file(zoe(kicked="yes"), "--map", mapping).stderr
    assert access(site) == {}


def test_a_mistyped_name_to_ignore_stops_the_import(site, import_file):
    result = import_file(zoe(password=BCRYPT), "--ignore", "pasword")
    assert "--ignore names columns that the file does not have: 'pasword'" in result.stderr
    assert access(site) == {}


@pytest.mark.parametrize(
    ("header", "role"),
    [("is_admin", "user"), ("is_staff", "user"), ("superuser", "user"), ("Staff ID", "admin")],
)
def test_a_file_that_has_its_own_admins_gets_none_by_default(site, import_file, header, role):
    warnings = imported(import_file(zoe(**{header: "0"})))
    assert exported(site)["zoe@example.com"]["role"] == role
    assert ("Name one with --admin" in warnings) == (role == "user")


def test_a_row_cut_off_before_its_ban_is_refused(import_file):
    assert "fewer cells" in row_errors(import_file(f"{HEADER},banned_until\nzoe@example.com,Zoe,Lee"))[0]


def test_a_banned_person_with_an_account_here_joins_deactivated(site, bob, import_file):
    imported(import_file(zoe(email="bob@example.com", banned_until="2999-01-01")))
    assert exported(site, "--org", import_file.organization_id)["bob@example.com"]["active"] is False


def test_a_member_whom_the_file_bans_is_pointed_out(import_file):
    imported(import_file(zoe()))
    assert "zoe@example.com is already a member and stays active" in imported(import_file(zoe(banned="yes")))


def test_an_unverified_person_is_not_the_default_admin(import_file):
    people = [{"email": "new@example.com", "email_verified": False}, {"email": "zoe@example.com"}]
    assert "zoe@example.com is its admin" in import_file(json_lines(*people)).stdout
