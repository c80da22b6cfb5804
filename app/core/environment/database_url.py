"""Parsing DATABASE_URL.

The host and the database's name appear in error messages and logs, so a URL is rejected if part of its
password could be taken for one of them.
"""

import re
from pathlib import Path

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from app.core.errors import InvalidValue

_FORMAT_HINT = "Give postgresql://user:password@host/database or sqlite:///path/to/file."
_ESCAPING_HINT = "In a user name, password or database name, write % as %25, @ as %40 and / as %2F."

# A query parameter whose value is free text, and so may hold an @.
_OPTION_WITH_TEXT = re.compile(
    r"(?<=[?&])(?:user|password|host|dbname|options|service|passfile|ssl\w+|\w*application_name)=[^&]*"
)
_PASSWORD = re.compile(r"(?<=://)(?P<user>[^:/]*:)(?P<password>.*)(?=@)", re.DOTALL)
# In such a URL, either the database's name has an @, or the password has an @ and a /. A wrong guess would
# print part of the password.
_AMBIGUOUS = re.compile(
    r"[\w+]+://[^:/]*(?::[^@]*)?@(?:localhost|[\w-]+(?:\.[\w-]+)+|[^/@]*:\d+)/[^/:?]*@[^/:?]*(?:\?[^@]*)?"
)


def database_url(text: str) -> URL:
    """Parse an SQLite or PostgreSQL URL, or raise `InvalidValue` with a message that quotes none of it."""
    scheme = text.partition("://")[0]
    try:
        if scheme == "sqlite":
            url = _sqlite_url(text)
        elif scheme in {"postgres", "postgresql", "postgresql+psycopg"}:
            url = _postgresql_url(text)
        else:
            raise InvalidValue(_FORMAT_HINT)
        # Check the options here. SQLAlchemy would read them only when it makes the engine, with errors that
        # quote them.
        url.get_dialect()().create_connect_args(url)
    except InvalidValue:
        raise
    except (ArgumentError, ValueError, TypeError, RuntimeError, OSError):
        raise InvalidValue(
            f"Its host, port or options cannot be read. {_FORMAT_HINT} {_ESCAPING_HINT}"
        ) from None
    return url


def _sqlite_url(text: str) -> URL:
    url = make_url(text)
    if not url.database or url.database == ":memory:":
        raise InvalidValue(_FORMAT_HINT)
    return url.set(database=str(Path(url.database).resolve()))


def _postgresql_url(text: str) -> URL:
    # SQLAlchemy ends a password at its first @. People mean the last one before the options, so every
    # other @ is escaped here.
    text = _OPTION_WITH_TEXT.sub(lambda option: _escape_at(option[0]), text)
    if _AMBIGUOUS.fullmatch(text):
        raise InvalidValue(_ESCAPING_HINT)
    url = make_url(_PASSWORD.sub(lambda match: match["user"] + _escape_at(match["password"]), text, count=1))
    # An unescaped % in a password, as in %00 or %ab, decodes to one of these characters.
    if re.search("[\0\ufffd]", f"{url.username}{url.password}"):
        raise InvalidValue(_ESCAPING_HINT)
    if re.search(r"password=|:.*@", f"{url.host}/{url.database}") or not 0 < (url.port or 1) < 2**16:
        raise InvalidValue(f"{_FORMAT_HINT} {_ESCAPING_HINT}")
    return url.set(drivername="postgresql+psycopg")


def _escape_at(text: str) -> str:
    return text.replace("@", "%40")
