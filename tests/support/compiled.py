"""Compiled SQL, templates and URL rules, shared by all the applications that a test process makes.

Nearly every test has an application of its own, and compiling these afresh takes a third of its time.
"""

from jinja2 import BytecodeCache
from sqlalchemy.orm import Mapper

from app.internals.werkzeug import LazyRule

MAX_STATEMENTS = 3000


class SharedStatements(dict):
    """For SQLAlchemy's `compiled_cache`. A key begins with its dialect, whose class is enough."""

    def get(self, key):
        return super().get((type(key[0]), *key[1:]))

    def __setitem__(self, key, statement):
        if len(self) >= MAX_STATEMENTS:
            self.clear()
        super().__setitem__((type(key[0]), *key[1:]), statement)


class SharedTemplates(BytecodeCache):
    def __init__(self):
        self._code = {}

    def load_bytecode(self, bucket):
        bucket.code = self._code.get((bucket.key, bucket.checksum))

    def dump_bytecode(self, bucket):
        self._code[bucket.key, bucket.checksum] = bucket.code


def _compile_once(rule):
    """Parse a URL rule as usual the first time, and give the result to its copies in later applications."""
    key = (rule.rule, rule.subdomain, rule.merge_slashes, repr(rule.defaults), *rule.map.converters.values())
    if first := _RULES.get(key):
        rule._parts, rule._trace, rule._converters = first._parts, first._trace, first._converters
        rule.arguments.update(first.arguments)
        rule._build = first._build.__func__.__get__(rule)
        rule._build_unknown = first._build_unknown.__func__.__get__(rule)
    else:
        super(LazyRule, rule).compile()
        _RULES[key] = rule


STATEMENTS, TEMPLATES, _RULES = SharedStatements(), SharedTemplates(), {}

# A flush ignores the engine's cache and uses its mapper's, whose entries each serve only one engine.
Mapper._compiled_cache = STATEMENTS
LazyRule.compile = _compile_once
