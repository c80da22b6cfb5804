"""SCIM's filters, paths and PATCH: nothing that was sent may be dropped, and what is stored must be valid.

The input's first byte says what the rest is: `F` a filter, `P` a path, `U` or `G` the body of a PATCH to a
user or a group, and `N` the body that creates a user.
"""

import json
import re
from contextlib import suppress
from copy import deepcopy

from app.core.errors import Code, Refusal
from app.scim import searching
from app.scim.errors import ScimError
from app.scim.matching import matches
from app.scim.members import split_off_members
from app.scim.messages import read_body
from app.scim.operations import operations_in_patch, operations_in_resource
from app.scim.parser import MAX_COMPARISONS, parse_filter, parse_path
from app.scim.patching import MAX_RESOURCE_BYTES, build, patch
from app.scim.people import person_of
from app.scim.resources import GROUPS, USERS
from app.scim.schemas import ENTERPRISE_USER, GROUP, USER
from app.scim.selection import Selection
from tests.fuzzing.parsers.application import request_context
from tests.fuzzing.parsers.mutations import mutate_json

STRETCHED_BYTES = 64 * 1024
_CUSTOM = "urn:example:custom:2.0:User"
_PATHS = [
    *["active", "userName", "name", "name.givenName", "emails", "emails.value", "manager", "members", "id"],
    *['emails[type eq "work"].value', "emails[primary eq true]", 'members[value eq "a1"]', "password"],
    *[USER.name, f"{USER.name}:active", ENTERPRISE_USER.name, f"{ENTERPRISE_USER.name}:manager.value"],
    *[_CUSTOM, f"{_CUSTOM}:tags", f'{_CUSTOM}:desks[floor eq 2 and (wing eq "a")].phone', "externalId"],
]
WORDS = [
    *_PATHS,
    *'()[]".:\\',
    *[" eq ", " and ", " or ", "not ", " pr", " ne ", "true", "False", "null", "$ref", "urn:", "\\u0000"],
    *["\\ud800", "op", "path", "value", "add", "remove", "replace", "primary", "type", "display", "1e999"],
]
_ANN = {
    "userName": "ann@example.com",
    "active": True,
    "name": {"givenName": "Ann", "familyName": "Lee"},
    "emails": [{"value": "ann@example.com", "type": "work", "primary": True}, {"value": "a@example.org"}],
    ENTERPRISE_USER.name: {"department": "Sales", "manager": {"value": "b2"}},
    _CUSTOM: {"tags": ["a", "b"], "desks": [{"floor": 2, "wing": "a"}], "badge": {"colour": "red"}},
    "shoeSize": 38,
}
_TYPES = {"string": str, "reference": str, "binary": str, "boolean": bool, "complex": dict}


def seeds():
    filters = [
        'userName eq "ann@example.com"',
        '(active EQ True) and (externalId eq a1 and name.givenName eq "A\\u006en \\"x\\"")',
        'emails[type eq "work" and primary eq true].value eq "ann@example.com"',
        f'members[value eq "a1"] and groups eq "g" and {ENTERPRISE_USER.name}:manager eq "b2"',
        'id eq "a" or not (title pr)',
    ]
    values = ["False", {"value": "x", "primary": True}, [{"value": "a1"}]]
    patches = [
        [{"op": op, "path": path, "value": values[number % 3]}]
        for number, path in enumerate(_PATHS)
        for op in ("add", "remove")
    ]
    patches.append([{"op": "Replace", "value": _ANN}, {"op": "replace", "path": "active", "value": False}])
    members = [
        {"op": "add", "path": "members", "value": [{"value": "a1"}]},
        {"op": "remove", "path": 'members[value eq "a1"]'},
        {"op": "replace", "value": {"displayName": "Sales", "members": []}},
    ]
    return [
        *(f"F{text}".encode() for text in filters),
        *(f"P{path}".encode() for path in _PATHS),
        *(b"U" + json.dumps({"Operations": operations}).encode() for operations in patches),
        b"G" + json.dumps({"Operations": members}).encode(),
        b"N" + json.dumps({"schemas": [USER.name], "password": "secret", **_ANN}).encode(),
    ]


def mutate(data, random):
    if data[:1] in {b"F", b"P"}:
        return data[:1] + _with_one_token_changed(data[1:], random)
    changed = mutate_json(data[1:], random, WORDS)
    return changed and data[:1] + changed


def _with_one_token_changed(text, random):
    tokens = re.split(rb"([ ()\[\]])", text)
    position, word = random.randrange(len(tokens)), random.choice(WORDS).encode()
    tokens[position] = random.choice([b"", word, word, tokens[position] + word, text, b"(%s)" % text])
    return b"".join(tokens)


def check(data):
    kind, content = data[:1], data[1:]
    with suppress(ScimError):
        if kind == b"F":
            _check_filter(content.decode(errors="replace"))
        elif kind == b"P":
            _check_path(content.decode(errors="replace"))
        elif (body := _read_body(content)) is None:
            return
        elif kind == b"G":
            operations, _ = split_off_members(operations_in_patch(GROUP, body))
            _check_stored(GROUP, patch(GROUP, {"displayName": "Staff"}, operations))
        elif kind == b"N":
            _check_user(build(USER, operations_in_resource(USER, body)))
        else:
            _check_patch(body)


def _read_body(content):
    with request_context(content, "application/scim+json"):
        try:
            return read_body()
        except Refusal as refusal:
            if refusal.code is not Code.BAD_REQUEST:
                raise
    return None


def _check_filter(text):
    comparisons = parse_filter(text)
    assert 0 < len(comparisons) <= MAX_COMPARISONS
    _require_same_words(text, _words_of_filter(comparisons))
    # Each comparison must hold, so the order cannot matter.
    assert matches(_ANN, USER, comparisons) == all(matches(_ANN, USER, [each]) for each in comparisons[::-1])
    for resource_type in (USERS, GROUPS):
        with suppress(ScimError):
            for comparison in searching._read_filter([resource_type], text):
                searching._condition_for(resource_type, comparison)


def _check_path(text):
    _require_same_words(text, _words_of_path(parse_path(text)))
    assert Selection(USER, {"attributes": text}).apply(_ANN).keys() <= _ANN.keys()
    _check_patch({"Operations": [{"op": "replace", "path": text, "value": "false"}]})


def _words_of_filter(comparisons):
    """Yield the words that the parsed filter stands for. A value is in a list, to tell it from a word."""
    for position, (path, value) in enumerate(comparisons):
        yield from ["and"] if position else []
        yield from _words_of_path(path)
        yield from [] if value is None else ["eq", [value]]


def _words_of_path(path):
    yield f"{path.urn}:{path.name}" if path.urn else path.name
    yield from ["[", *_words_of_filter(path.conditions), "]"] if path.conditions else []
    yield from [f".{path.sub_attribute}"] if path.sub_attribute else []


def _require_same_words(text, words):
    """Require the text to be these words and no more. A condition that is dropped would match more users."""
    rest = text
    for word in words:
        rest = re.sub(r"^[\s()]+", "", rest)
        if isinstance(word, list) and rest.startswith('"'):
            value, length = json.JSONDecoder().raw_decode(rest)
            assert [value] == word, (text, word)
        else:
            spelling = str(word[0]) if isinstance(word, list) else word
            length = len(spelling)
            assert rest[:length].lower() == spelling.lower(), (text, word)
        rest = rest[length:]
    assert re.fullmatch(r"[\s)]*", rest), (text, rest)


def _check_patch(body):
    before = deepcopy(_ANN)
    try:
        after = patch(USER, before, operations_in_patch(USER, body))
    finally:
        assert before == _ANN, "A PATCH changed the attributes that it was given."
    _check_user(after)
    last = _in_lower_case(_in_lower_case(body)["operations"][-1])
    if str(last.get("path")).lower() == "active" and str(last.get("value")).lower() == "false":
        assert not person_of(after).active, "A deactivation was accepted and lost."


def _in_lower_case(fields):
    return {key.lower(): value for key, value in fields.items()}


def _check_user(attributes):
    _check_stored(USER, attributes)
    assert person_of(attributes).user_name.strip()


def _check_stored(schema, attributes):
    # Encoding raises on an infinite number or a lone surrogate, which no database can store.
    stored = json.dumps({**attributes, "active": None}, ensure_ascii=False, allow_nan=False).encode()
    assert len(stored) <= MAX_RESOURCE_BYTES
    assert not {"id", "meta", "schemas"} & _in_lower_case(attributes).keys()
    _check_value(schema, attributes)


def _check_value(attribute, value):
    """Require the value to have its schema's type, and to hold no password and no NUL."""
    assert isinstance(value, _TYPES.get(attribute.type, object)), (attribute.name, value)
    if isinstance(value, str):
        assert "\0" not in value
        assert len(value) <= attribute.max_length
    elif isinstance(value, list):
        for item in value:
            _check_value(attribute, item)
    elif isinstance(value, dict):
        for name, inner in value.items():
            assert name.lower() != "password", value
            assert "\0" not in name
            child = attribute.child(name)
            assert isinstance(inner, list) or not child.is_multi_valued, (name, inner)
            for item in inner if child.is_multi_valued else [inner]:
                _check_value(child, item)
