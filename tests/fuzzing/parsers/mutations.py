"""Changes to JSON and XML that leave them well-formed, which few changes to their bytes would."""

import base64
import json
from contextlib import suppress
from copy import deepcopy

import atheris
from lxml import etree

_JSON_VALUES = [None, True, False, 0, -1, 1.5, 10**30, "", " ", "\0", "\ud800", [], {}, [[]], [None], [{}]]


def mutate_text(text, random, words):
    if random.random() < 0.03:
        return (random.choice(words) * 1200)[:8000] + text
    if random.random() < 0.4:
        return random.choice(words)
    data = text.encode(errors="replace")
    return atheris.Mutate(data, len(data) + 40).decode(errors="replace")


def mutate_json(document, random, words):
    """Return the document with one key or value changed, or None if it is not JSON."""
    with suppress(ValueError, RecursionError):
        root = [json.loads(document)]
        places = list(_places_in(root))
        (parent, key), (other_parent, other_key) = random.choice(places), random.choice(places)
        value, other = parent[key], deepcopy(other_parent[other_key])
        if random.random() < 0.02:
            return _with_deep_value(root, parent, key, random)
        match random.randrange(8):
            case 0:
                parent[key] = random.choice(_JSON_VALUES)
            case 1:
                parent[key] = random.choice([other, [value], [value, other], {random.choice(words): value}])
            case 2 if parent is not root:
                del parent[key]
            case 3 if isinstance(parent, dict):
                parent[mutate_text(key, random, words)] = parent.pop(key)
            case 4 if isinstance(parent, dict):
                parent[random.choice(words)] = random.choice([other, random.choice(words), True])
            case 3 | 4 if parent is not root:
                parent.insert(key, random.choice([value, other]))
            case _:
                parent[key] = mutate_text(value if isinstance(value, str) else "", random, words)
        return json.dumps(root[0]).encode()
    return None


def _with_deep_value(root, parent, key, random):
    """Nest a value almost as deeply as Python can parse, which may be too deep for the code that reads it."""
    opening, closing = random.choice([("[", "]"), ('{"a":', "}")])
    depth = random.randint(400, 1000)
    parent[key] = "\1"
    return json.dumps(root[0]).replace('"\\u0001"', f"{opening * depth}1{closing * depth}", 1).encode()


def _places_in(parent):
    for key, value in parent.items() if isinstance(parent, dict) else enumerate(parent):
        yield parent, key
        if isinstance(value, dict | list):
            yield from _places_in(value)


def mutate_xml(document, random, words, donors):
    """Return the document with one change, or None if it is not XML. `donors` are elements to copy into it.

    Moving, copying and wrapping elements are the steps of XML signature wrapping.
    """
    with suppress(etree.LxmlError, ValueError, TypeError):
        root = etree.fromstring(document, etree.XMLParser(resolve_entities=False))
        elements = list(root.iter("*"))
        element, other = random.choice(elements), random.choice(elements)
        if random.random() < 0.5:
            _change_content(element, random, words)
        else:
            _change_structure(element, other, random.choice(donors), random)
        return etree.tostring(root)
    return None


def _change_content(element, random, words):
    text = element.text or ""
    match random.randrange(6):
        case 0 | 1 if element.attrib:
            name = random.choice(element.keys())
            element.set(name, mutate_text(element.get(name), random, words))
        case 2 if element.attrib:
            del element.attrib[random.choice(element.keys())]
        case 3:
            # Comment injection: a reader that stops at the comment sees only the start of the text.
            cut = random.randint(0, len(text))
            node = random.choice([etree.Comment(""), etree.ProcessingInstruction("a"), etree.Element("a")])
            element.text, node.tail = text[:cut], text[cut:]
            element.insert(0, node)
        case _ if element.tag.endswith(("Certificate", "CipherValue", "SignatureValue")):
            data = base64.b64decode(text)
            element.text = base64.b64encode(atheris.Mutate(data, len(data) + 1))
        case _:
            element.text = mutate_text(text, random, words)


def _change_structure(element, other, donor, random):
    match random.randrange(7):
        case 0 if (parent := element.getparent()) is not None:
            parent.remove(element)
        case 1:
            element.addnext(deepcopy(element))
        case 2:
            element.insert(random.randint(0, len(element)), random.choice([other, deepcopy(other)]))
        case 3:
            element.tag = donor.tag
        case 4:
            element.addprevious(wrapper := deepcopy(donor))
            wrapper.append(element)
        case 5:
            element.addprevious(deepcopy(donor))
        case _:
            element.insert(random.randint(0, len(element)), deepcopy(donor))
