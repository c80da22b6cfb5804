"""What `.env` means. `tests/operations/test_entry_point.py` shows that it means the same to every server."""

import errno
import os
from contextlib import ExitStack, closing
from pathlib import Path
from unittest.mock import patch

import pytest

from config import SettingError
from tests.support.sites import ROOT, Site

NO_REGISTRATION = "REGISTRATION_ENABLED=false\n"
MAIL_LOGIN = "MAIL_USERNAME=doorward\n"
TWO_LINE_KEY = f"{'k3Y/' * 16}\nQmFzZTY0IHRhaWw="


def cases(**by_id):
    """Return the cases for `parametrize`, each with its keyword as its id."""
    return [
        pytest.param(*(case if isinstance(case, tuple) else (case,)), id=name) for name, case in by_id.items()
    ]


@pytest.fixture
def start(environ, tmp_path, monkeypatch):
    """Make the application as a WSGI server does, in a folder with this `.env` (`None` for none)."""
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")
    with patch.dict(os.environ, environ, clear=True), ExitStack() as stack:

        def start_with(content=None, **variables):
            if content is not None:
                Path(".env").write_bytes(content.encode() if isinstance(content, str) else content)
            os.environ.update(variables)
            return stack.enter_context(closing(Site(None)))

        yield start_with


def settings_warnings(site):
    """Return `doctor`'s warnings about the settings, except the one about a generated key."""
    findings = site.run("doctor", "--json")["findings"]
    messages = [
        finding["message"]
        for finding in findings
        if finding["level"] == "warning" and finding["check"] == "settings"
    ]
    return " ".join(message for message in messages if "was generated" not in message)


@pytest.mark.parametrize(
    "content",
    cases(
        plain=NO_REGISTRATION,
        no_last_line_break=NO_REGISTRATION.strip(),
        exported_and_spaced="  export REGISTRATION_ENABLED = 'false'  # for now\n",
        comments=f"# it's closed\n; \"really\n\n{NO_REGISTRATION}",
        crlf='SERVICE_NAME="Acme"\r\nREGISTRATION_ENABLED=false\r\n',
        cr="# closed\rREGISTRATION_ENABLED=false\r",
        utf8_with_bom=NO_REGISTRATION.encode("utf-8-sig"),
        utf16=NO_REGISTRATION.encode("utf-16"),
        utf16_big_endian=f"\ufeff{NO_REGISTRATION}".encode("utf-16-be"),
        utf16_without_bom=NO_REGISTRATION.encode("utf-16-le"),
        filled_in_later=f"REGISTRATION_ENABLED=\n{NO_REGISTRATION}",
        repeated=NO_REGISTRATION * 2,
        default_for_empty="OPEN=\nREGISTRATION_ENABLED=${OPEN:-false}\n",
        lower_case_helper="port=false\nREGISTRATION_ENABLED=${port}\n",
        other_programs_lines=f'OPTIONS="a=1\nb=2"\nKEY="k3Y/\nQUJD3A0="\n{NO_REGISTRATION}',
        other_programs=f'PGPORT=5432\nTEST_DATABASE_URL=x\nnode.env=x\nPEM="-----BEGIN\nAQ==\n-----END"\n{NO_REGISTRATION}',
    ),
)
def test_a_file_is_read_however_it_was_saved(start, content):
    site = start(content)
    assert site.client().register().status_code == 403
    assert settings_warnings(site) == ""


@pytest.mark.parametrize(
    ("line", "reason"),
    cases(
        unclosed_double=('REGISTRATION_ENABLED="false', "not closed"),
        unclosed_single=("MAIL_PASSWORD='hunter2", "not closed"),
        closed_by_a_later_value=(
            f'MAIL_PASSWORD="hunter2\n{NO_REGISTRATION}SERVICE_NAME=Acme"',
            "not closed",
        ),
        closed_by_a_later_quote=('MAIL_PASSWORD="hunter2\nSERVICE_NAME="Acme"', "not closed"),
        closed_by_a_comment=("MAIL_PASSWORD='hunter2\n# the admins'", "not closed"),
        another_programs_quote=(f'OTHER="hunter2\n{NO_REGISTRATION}MORE=x"', "not closed"),
        not_opened=('DATA_DIR=./hunter2"', "not opened"),
        after_another_programs_value=(f"OTHER=hunter2 {NO_REGISTRATION}", "a line of its own"),
        text_after_quote=('MAIL_PASSWORD="hunter2"x', "after the closing quote"),
        space_for_equals=("MAIL_PASSWORD hunter2", "NAME=value"),
        space_and_equals_in_value=("MAIL_PASSWORD hunter2=", "NAME=value"),
        colon=("MAIL_PASSWORD: hunter2", "NAME=value"),
        bare_name=("hunter2", "NAME=value"),
        no_name=("=hunter2", "NAME=value"),
        cmd_exe=("set MAIL_PASSWORD=hunter2", "NAME=value"),
        curly_quotes=("MAIL_PASSWORD=“hunter2”", "curly quotes"),
        zero_width_space=("MAIL_\u200bPASSWORD=hunter2", "U+200B"),
        second_bom=(f"\ufeff{NO_REGISTRATION}", "U+FEFF"),
        cyrillic_letter=("MAIL_PАSSWORD=hunter2", "U+0410"),
        line_separator=(f"# closed\u2028{NO_REGISTRATION}", "invisible line break"),
        code_page=("MAIL_PASSWORD=hunter2£".encode("cp1252"), "Save the file as UTF-8"),
        utf16_appended=(NO_REGISTRATION.encode("utf-16-le"), "Save the file as UTF-8"),
        unset_reference=("MAIL_PASSWORD=k7${hunter2}9z", "single quotes"),
        lower_case=(NO_REGISTRATION.lower(), "does not set REGISTRATION_ENABLED"),
        hyphen=("REGISTRATION-ENABLED=false", "does not set REGISTRATION_ENABLED"),
        typo=("REGISTRATON_ENABLED=false", "does not set REGISTRATION_ENABLED"),
        emptied=("SERVICE_NAME=", "empties an earlier line's SERVICE_NAME"),
        run_together=(f"MAIL_PASSWORD=hunter2{NO_REGISTRATION}", "a line of its own"),
        url_cut_by_a_comment=("DATABASE_URL=postgresql://dw:a@hunter2 #9@127.0.0.1/db", "single quotes"),
    ),
)
def test_a_line_that_cannot_be_read_stops_the_start(start, line, reason):
    with pytest.raises(SettingError, match=r"^Line 3 of \.env [^\n]+\Z") as raised:
        start(b"SERVICE_NAME=Acme\r\n\n" + (line.encode() if isinstance(line, str) else line))
    assert reason in str(raised.value)
    assert "hunter2" not in str(raised.value)


def test_a_setting_cannot_depend_on_an_unset_variable_through_another(start):
    with pytest.raises(SettingError, match=r"Line 2 .* not set"):
        start("OPEN=${NOWHERE}\nREGISTRATION_ENABLED=${OPEN}\n")


@pytest.mark.parametrize(
    ("written", "meant"),
    cases(
        single_quotes=("'k7${Qx}9z'", "k7${Qx}9z"),
        backslashes_in_single_quotes=(r"'a\\b\n\'", "a\\\\b\\n\\"),
        escaped_single_quote=(r"'it\'s'", "it's"),
        reference=("k7${WORD}9z", "k7plum9z"),
        reference_in_double_quotes=('"${WORD} ${SHELLS}"', "plum pear"),
        reference_with_default=("${NOWHERE:-fig}", "fig"),
        escapes_in_double_quotes=(r'"a\"b\\c\d"', r'a"b\c\d'),
        dollar=("pa$$word", "pa$$word"),
        hash=("pa#ss # a comment", "pa#ss"),
        quotes_inside=("pa'ss\"", "pa'ss\""),
        curly_at_the_start=("\u2019t Hoekje", "\u2019t Hoekje"),
        two_lines=(f'"{TWO_LINE_KEY}"', TWO_LINE_KEY),
    ),
)
def test_quotes_and_references(start, written, meant):
    site = start(f"WORD=plum\n{MAIL_LOGIN}MAIL_PASSWORD={written}\n", SHELLS="pear")
    assert site.settings.mail_password == meant


def test_the_environment_wins_in_references_too(start):
    site = start(
        "PORT=8001\nPUBLIC_URL=http://localhost:${PORT}\nSERVICE_NAME=${NOWHERE}",
        PORT="8002",
        SERVICE_NAME="A",
    )
    assert (site.settings.port, site.settings.public_url) == (8002, "http://localhost:8002")


@pytest.mark.parametrize(
    ("written", "passed_on"),
    cases(reference=('"${WORD}"', "${WORD}"), comment=("plum # ours", "plum # ours")),
)
def test_the_same_file_as_an_environment_file_of_systemd_means_the_same(start, written, passed_on):
    site = start(f"WORD=plum\nSERVICE_NAME={written}\n", WORD="plum", SERVICE_NAME=passed_on)
    assert site.settings.service_name == "plum"


def test_a_second_application_reads_the_file_afresh(start):
    start(NO_REGISTRATION)
    assert start("").client().register().status_code == 201


@pytest.mark.parametrize(
    ("content", "variables", "warning"),
    cases(
        another_programs_name=("EMAIL_USE_TLS=true", {}, "does not set MAIL_USE_TLS"),
        prefixed_name=("DOORWARD_PORT=9000", {}, "does not set PORT"),
        words_in_another_order=("ENABLE_REGISTRATION=false", {}, "does not set REGISTRATION_ENABLED"),
        two_values=(f"REGISTRATION_ENABLED=true\n{NO_REGISTRATION}", {}, "Line 2 of .env replaces"),
        password_ends_in_a_quote=(f'{MAIL_LOGIN}MAIL_PASSWORD=word"', {}, "not opened"),
        shell_variable=("SERVICE_NAME=$BRAND", {}, "only a shell"),
        shell_command=("SECRET_KEY=$(head -c 48 /dev/urandom | base64)", {}, "only a shell"),
        password_cut_short=(f"{MAIL_LOGIN}MAIL_PASSWORD=pass #word", {}, "seems to cut"),
        another_programs_reference=("OTHER=${NOWHERE}", {}, "not set"),
        emptied_by_the_environment=(
            NO_REGISTRATION,
            {"REGISTRATION_ENABLED": ""},
            "is empty in the environment",
        ),
        helper_overridden=(
            "USER=dw\nSERVICE_NAME=${USER}",
            {"USER": "ann"},
            "USER is set in the environment",
        ),
    ),
)
def test_what_may_be_meant_is_a_warning(start, caplog, content, variables, warning):
    site = start(content, **variables)
    assert warning in settings_warnings(site)
    assert warning in caplog.text


@pytest.mark.parametrize("path", ["../.env", ".env.local", ".flaskenv", "env"])
def test_settings_in_a_file_that_is_not_read_are_a_warning(start, path):
    Path(path).write_text(NO_REGISTRATION)
    assert "has REGISTRATION_ENABLED, but only" in settings_warnings(start())
    assert settings_warnings(start(NO_REGISTRATION)) == ""


def test_a_file_that_notepad_named_stops_the_start(start):
    Path(".env.txt").write_text(NO_REGISTRATION)
    with pytest.raises(SettingError, match=r"^\.env\.txt has REGISTRATION_ENABLED"):
        start()


@pytest.mark.parametrize("written", ["#0a7", "#0a7  # green", "'#0A7'", '"#00aa77"', "0a7", " 00AA77"])
def test_a_colour_needs_no_quotes(start, written):
    assert start(f"BRAND_COLOR={written}\n").settings.brand.color == "#00aa77"


@pytest.mark.parametrize("line", ["BRAND_COLOR= #0a7", "BRAND_COLOR = #00aa77  # green"])
def test_a_colour_that_became_a_comment_stops_the_start(start, line):
    with pytest.raises(SettingError, match=r"Line 1 of \.env .*BRAND_COLOR.* single quotes"):
        start(line)


def test_another_programs_api_url_is_not_taken_for_app_url(start):
    assert settings_warnings(start("API_URL=https://api.example.com\n")) == ""


def test_a_virtualenv_called_env_is_no_error(start):
    Path(".env").mkdir()
    assert settings_warnings(start()) == ""


@pytest.mark.parametrize(
    ("target", "reason"), cases(dangling=("gone", "does not exist"), loop=(".env", os.strerror(errno.ELOOP)))
)
def test_a_file_that_cannot_be_opened_stops_the_start(start, target, reason):
    Path(".env").symlink_to(target)
    with pytest.raises(SettingError, match=rf"^\.env .*{reason}"):
        start()


def test_the_example_can_be_copied_as_it_is(start):
    assert settings_warnings(start((ROOT / ".env.example").read_text())) == ""


@pytest.mark.parametrize(
    ("written", "as_released"), cases(reference=("${Qx}", ""), backslashes=("\\\\", "\\"))
)
def test_tokens_from_before_single_quotes_were_literal_stay_valid(start, make_site, written, as_released):
    token = make_site(SECRET_KEY=f"{'k' * 32}{as_released}9z").register().token
    site = start(f"SECRET_KEY='{'k' * 32}{written}9z'\n")
    assert site.client().me(token=token).status_code == 200


def test_a_variables_name_never_becomes_the_key(start):
    with pytest.raises(SettingError, match=r"Line 1 of \.env .* double quotes"):
        start(
            "SECRET_KEY='${THE_PRODUCTION_KEY_FROM_THE_VAULT}'\n", THE_PRODUCTION_KEY_FROM_THE_VAULT="k" * 40
        )


def test_a_set_variable_in_single_quotes_gets_a_warning(start):
    assert "not expanded" in settings_warnings(start("BRAND=Acme\nSERVICE_NAME='${BRAND}'\n"))
