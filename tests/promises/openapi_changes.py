"""Finding what a newer OpenAPI document takes away from clients of an older one."""

import re

_LOWER_BOUNDS, _UPPER_BOUNDS = ("minLength", "minimum"), ("maxLength", "maximum")


def breaking_changes(old, new):
    old, new = _resolved(old["paths"], old), _resolved(new["paths"], new)
    for path, operations in old.items():
        for method, before in operations.items():
            after = new.get(path, {}).get(method)
            changes = _of_operation(before, after) if after else ["is gone"]
            yield from (f"{method.upper()} {path} {change}" for change in changes)


def _of_operation(before, after):
    if before["operationId"] != after["operationId"]:
        yield "changed its operationId, which names its function in a generated client"
    if any(way not in (after["security"] or [{}]) for way in before["security"] or [{}]):
        yield "needs a token that it did not"
    yield from _of_schema(_parameters(before), _parameters(after), "parameters", is_input=True)
    yield from _of_content(before.get("requestBody", {}), after.get("requestBody", {}), "body", is_input=True)
    if after.get("requestBody", {}).get("required") and not before.get("requestBody", {}).get("required"):
        yield "now needs a body"
    for status, reply in before["responses"].items():
        now = after["responses"].get(status, {"description": ""})
        yield from _of_content(reply, now, status, is_input=False)
        lost = reply.get("headers", {}).keys() - now.get("headers", {}).keys()
        yield from (f"{status} lost the header {name}" for name in sorted(lost))
        if status not in after["responses"]:
            yield f"{status} is gone"
        yield from (f"{status} lost the code {code}" for code in sorted(_codes(reply) - _codes(now)))


def _of_content(before, after, where, *, is_input):
    for media_type, content in before.get("content", {}).items():
        if (now := after.get("content", {}).get(media_type)) is None:
            yield f"{where} lost {media_type}"
        else:
            yield from _of_schema(content.get("schema", {}), now.get("schema", {}), where, is_input=is_input)


def _of_schema(before, after, where, *, is_input):
    # What is sent may only widen, and what is answered may only narrow.
    narrow, wide = (before, after) if is_input else (after, before)
    if "type" in wide and not _types(narrow) <= _types(wide):
        yield f"{where} changed its type"
    yield from (
        f"{where}.{name} changed whether it is required" for name in _required(wide) - _required(narrow)
    )
    if is_input and _is_stricter(before, after):
        yield f"{where} takes less"
    for name, schema in before.get("properties", {}).items():
        if (now := after.get("properties", {}).get(name)) is None:
            yield f"{where}.{name} is gone"
        else:
            yield from _of_schema(schema, now, f"{where}.{name}", is_input=is_input)
    if "items" in before:
        yield from _of_schema(before["items"], after.get("items", {}), f"{where}[]", is_input=is_input)
    lost = _known_values(before) - _known_values(after)
    yield from (f"{where} lost the known value {value}" for value in sorted(lost))
    for position, schema in enumerate(before.get("anyOf", [])):
        now = after.get("anyOf", [after])
        yield from _of_schema(schema, now[min(position, len(now) - 1)], where, is_input=is_input)


def _is_stricter(before, after):
    return (
        any(after[rule] != before.get(rule) for rule in ("pattern", "format") if rule in after)
        or any(after[bound] > before.get(bound, 0) for bound in _LOWER_BOUNDS if bound in after)
        or any(after[bound] < before.get(bound, float("inf")) for bound in _UPPER_BOUNDS if bound in after)
        or (
            "enum" in after
            and not ("enum" in before and all(each in after["enum"] for each in before["enum"]))
        )
    )


def _known_values(schema):
    """The listed values of an enum that may grow. A generated client has a name for each of them."""
    return {value for choice in schema.get("anyOf", []) for value in choice.get("enum", [])}


def _parameters(operation):
    """As the schema of one object."""
    parameters = operation.get("parameters", [])
    return {
        "properties": {each["name"]: each["schema"] for each in parameters},
        "required": [each["name"] for each in parameters if each.get("required")],
    }


def _codes(reply):
    return set(re.findall(r"^- `(\w+)`", reply["description"], re.MULTILINE))


def _types(schema):
    types = schema.get("type", "any")
    return {types} if isinstance(types, str) else set(types)


def _required(schema):
    return set(schema.get("required", ()))


def _resolved(node, document):
    if isinstance(node, list):
        return [_resolved(each, document) for each in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        *_, section, name = node["$ref"].split("/")
        return _resolved(document["components"][section][name], document)
    return {name: _resolved(value, document) for name, value in node.items()}
