"""URL converters for `<id:...>` and `<key:...>`. A malformed value gives a 404 without a query."""

from werkzeug.routing import BaseConverter


class IdConverter(BaseConverter):
    """A row's id. Unlike Werkzeug's `int`, it cannot overflow the database's 64 bits."""

    regex = "[0-9]{1,18}"

    def to_python(self, value: str) -> int:
        return int(value)


class KeyConverter(BaseConverter):
    """A random id from `new_id`, such as a session's."""

    regex = "[0-9a-f]{32}"


CONVERTERS = {"id": IdConverter, "key": KeyConverter}
