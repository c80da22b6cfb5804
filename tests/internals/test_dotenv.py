"""What `app/internals/dotenv.py` relies on in python-dotenv."""

from dotenv import dotenv_values

from app.internals.dotenv import variable_names


def test_the_parser_finds_the_same_names_as_loading_does_but_logs_nothing(tmp_path, caplog):
    path = tmp_path / ".env"
    path.write_text('# A comment\nONE=1\nnot a setting\nexport TWO="a\nINSIDE=b"\n')
    names = variable_names(path)
    assert caplog.text == "", "dotenv.parser.parse_stream logs the lines that it cannot read"
    assert names == ["ONE", "TWO"], "dotenv.parser.parse_stream no longer gives each name as `key`"
    assert names == list(dotenv_values(path)), "python-dotenv no longer loads a file with parse_stream"
