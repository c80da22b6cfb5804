"""Reading DATABASE_URL, so that no part of its password can be taken for something that gets printed."""

import re
from pathlib import Path

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from app.core.errors import InvalidValue

_FORM = "Give postgresql://user:password@host/database or sqlite:///path/to/file."
_ESCAPING = "In a user name, password or database name, write % as %25, @ as %40 and / as %2F."

_OPTION_WITH_TEXT = re.compile(
    r"(?<=[?&])(?:user|password|host|dbname|options|service|passfile|ssl\w+|\w*application_name)=[^&]*"
)
_PASSWORD = re.compile(r"(?<=://)(?P<user>[^:/]*:)(?P<password>.*)(?=@)", re.DOTALL)
# Either the database's name has an @, or the password has an @ and a /. A guess could print part of it.
_AMBIGUOUS = re.compile(
    r"[\w+]+://[^:/]*(?::[^@]*)?@(?:localhost|[\w-]+(?:\.[\w-]+)+|[^/@]*:\d+)/[^/:?]*@[^/:?]*(?:\?[^@]*)?"
)


def database_url(text: str) -> URL:
    scheme = text.partition("://")[0]
    try:
        if scheme == "sqlite":
            url = _sqlite_url(text)
        elif scheme in {"postgres", "postgresql", "postgresql+psycopg"}:
            url = _postgresql_url(text)
        else:
            raise InvalidValue(_FORM)
        # SQLAlchemy reads the options only when it makes the engine, and its errors quote them.
        url.get_dialect()().create_connect_args(url)
    except InvalidValue:
        raise
    except (ArgumentError, ValueError, TypeError, RuntimeError, OSError):
        raise InvalidValue(f"Its host, port or options cannot be read. {_FORM} {_ESCAPING}") from None
    return url


def _sqlite_url(text: str) -> URL:
    url = make_url(text)
    if not url.database or url.database == ":memory:":
        raise InvalidValue(_FORM)
    return url.set(database=str(Path(url.database).resolve()))


def _postgresql_url(text: str) -> URL:
    # SQLAlchemy ends a password at its first @. The last one is meant, except in an option.
    text = _OPTION_WITH_TEXT.sub(lambda option: _escape_at(option[0]), text)
    if _AMBIGUOUS.fullmatch(text):
        raise InvalidValue(_ESCAPING)
    url = make_url(_PASSWORD.sub(lambda found: found["user"] + _escape_at(found["password"]), text, count=1))
    if re.search("[\0\ufffd]", f"{url.username}{url.password}"):
        raise InvalidValue(_ESCAPING)
    if re.search(r"password=|:.*@", f"{url.host}/{url.database}") or not 0 < (url.port or 1) < 2**16:
        raise InvalidValue(f"{_FORM} {_ESCAPING}")
    return url.set(drivername="postgresql+psycopg")


def _escape_at(text: str) -> str:
    return text.replace("@", "%40")
