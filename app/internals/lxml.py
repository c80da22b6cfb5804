"""The class of lxml's elements, for type annotations.

lxml and its type stubs name the class `_Element`, and the stubs treat the public `etree.Element` as a factory
function. Importing this module imports lxml, so only code that is loaded on first use may import it.
"""

from lxml import etree

Element = etree._Element
