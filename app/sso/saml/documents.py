"""Parsing untrusted XML with defences against XXE and denial of service, and finding elements in it."""

from collections.abc import Callable, Sized
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar, cast

from lxml import etree
from onelogin.saml2.constants import OneLogin_Saml2_Constants as Saml

from app.internals.lxml import Element
from app.sso.provider import ProviderError

NAMESPACES = {
    "samlp": Saml.NS_SAMLP,
    "saml": Saml.NS_SAML,
    "md": Saml.NS_MD,
    "ds": Saml.NS_DS,
    "xenc": Saml.NS_XENC,
    "xenc11": "http://www.w3.org/2009/xmlenc11#",
}
RESPONSE_MAX_NODES = 5000

# These prevent denial of service: the time to check a signature grows with their product, so a limit on the
# document's size is not enough.
_MAX_DEPTH = 20
_MAX_ATTRIBUTES = 30
_MAX_NAMESPACES_IN_SCOPE = 30
_MAX_NAMESPACE_LENGTH = 200
_QUOTED_LENGTH = 120

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class _SafetyCheck:
    """An lxml parser target that builds no tree, and raises on a DTD or on a document that is too complex.

    Refusing every DTD prevents XXE and entity expansion (billion laughs). The parser has already decoded the
    text, so an encoding such as UTF-16 cannot hide one.
    """

    def __init__(self, document_name: str, max_nodes: int) -> None:
        self.document_name = document_name
        self.max_nodes = max_nodes
        self.nodes = self.depth = self.namespaces = 0

    def doctype(self, *_: str | None) -> None:
        raise ProviderError(f"The {self.document_name} has a DTD, which is not allowed.")

    def start(self, _tag: str, attributes: Sized) -> None:
        self.nodes += 1 + len(attributes)
        self.depth += 1
        self._require_at_most(self.nodes, self.max_nodes, "elements and attributes")
        self._require_at_most(self.depth, _MAX_DEPTH, "levels of elements")
        self._require_at_most(len(attributes), _MAX_ATTRIBUTES, "attributes on one element")

    def end(self, _tag: str) -> None:
        self.depth -= 1

    def start_ns(self, _prefix: str, name: str) -> None:
        self.namespaces += 1
        self._require_at_most(self.namespaces, _MAX_NAMESPACES_IN_SCOPE, "namespaces in scope")
        self._require_at_most(len(name), _MAX_NAMESPACE_LENGTH, "characters in a namespace")

    def end_ns(self, _prefix: str) -> None:
        self.namespaces -= 1

    def close(self) -> None:
        """Do nothing. lxml requires every parser target to have this method."""

    def _require_at_most(self, count: int, limit: int, unit: str) -> None:
        if count > limit:
            raise ProviderError(f"The {self.document_name} has more than {limit} {unit}.")


def in_own_thread(read: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Run each call of a function that reads untrusted XML in a new thread, and wait for it.

    This prevents denial of service. lxml keeps every element and attribute name that a thread has seen until
    that thread ends, so documents with ever new names would fill the memory of a server's threads.
    """

    @wraps(read)
    def run(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with ThreadPoolExecutor(1, "xml") as thread:
            return thread.submit(copy_context().run, partial(read, *args, **kwargs)).result()

    return run


def parse(document: bytes, document_name: str, *, max_nodes: int, encoding: str | None = None) -> Element:
    """Check that the XML is safe, then parse it and return its root element.

    `document_name` names it in errors. `encoding` overrides the one that it declares. The caller must be
    `in_own_thread`.
    """
    # The stubs ask for methods that lxml treats as optional.
    target: Any = _SafetyCheck(document_name, max_nodes)
    checker = etree.XMLParser(target=target, encoding=encoding, resolve_entities=False)
    # Prevents comment injection. A signature does not cover comments, so an attacker could add one inside a
    # signed email address, and code that read only the text before it would see another person's.
    builder = etree.XMLParser(
        encoding=encoding, resolve_entities=False, remove_comments=True, remove_pis=True
    )
    try:
        etree.fromstring(document, checker)
        return etree.fromstring(document, builder)
    except (etree.LxmlError, ValueError):
        # The parser's own message may quote the document.
        raise ProviderError(f"The {document_name} is not well-formed XML.") from None


def find_all(parent: Element, path: str) -> list[Element]:
    return parent.findall(path, NAMESPACES)


def find_one(parent: Element, path: str) -> Element:
    """Return the only element at the path. Raise ProviderError if there is none, or more than one."""
    found = find_all(parent, path)
    if len(found) != 1:
        name = path.rpartition(":")[2]
        raise ProviderError(f"The {name_of(parent)} must have one {name}, and has {len(found)}.")
    return found[0]


def texts_at(parent: Element, path: str) -> list[str]:
    """Return the text of each element at the path that has any."""
    return [*filter(None, map(text_of, find_all(parent, path)))]


def attribute_values(parent: Element, xpath: str) -> list[str]:
    return cast("list[str]", parent.xpath(xpath, smart_strings=False))


def name_of(element: Element) -> str:
    return etree.QName(element).localname


def text_of(element: Element) -> str:
    return str(element.xpath("string()")).strip()


def quoted(value: str | None) -> str:
    """Return a provider's value shortened and escaped, for use in an error message."""
    return "missing" if value is None else ascii(value[:_QUOTED_LENGTH])
