"""What app/internals/lxml.py relies on in lxml."""

from lxml import etree

from app.internals.lxml import Element


def test_parsed_elements_are_of_the_class_that_annotations_name():
    assert isinstance(etree.fromstring("<a/>"), Element), "lxml's elements are no longer etree._Element"
