"""Random text and JSON, for the requests that no OpenAPI document describes, and to vary those that one does.

Hypothesis takes longer to draw a request than the application takes to answer it. This takes microseconds.
"""

import re

# Text that must never come back in a page as it is. The first three would leave an element or an attribute.
MARKUP = ("<zq>", 'x"zq', "x'zq", "</script><zq>", "</textarea><zq>", "javascript:zq")
ALL_MARKUP = "<zq> x\"zq x'zq"
_UNESCAPED = re.compile(r"""<zq>|x["']zq|(?:href|action|src)="javascript:zq""", re.IGNORECASE)

_WORDS = (
    *("", " ", "\t", "\n", "\r\n", "\x00", "\x7f", "\x85", "\u00a0", "\u200b", "\u202e", "\u2028", "\ufeff"),
    *("\uffff", "\U0010ffff", "İ", "ß", "ǆ", "ﬃ", "e\u0301", "Zoë", "’", "Ж", "名前", "😀", "٣", "²", "１"),
    *("0", "1", "-1", "1.5", "1e999", "NaN", "2147483648", "9223372036854775808", "9" * 5000),
    *("true", "false", "True", "on", "null", "[]", "{}", '{"id": 1}', "[" * 2000),
    *("%", "%00", "%s", "%(a)s", "{0}", "{{7*7}}", "_", "*", "\\", '"', "'", "`", "=1+1", "&", "#", "?", ","),
    *(";", ":", ".", "..", "/", "//", "@", "<", ">", "(", ")", "[", "]", "+", "-", "xn--"),
    *("0001-01-01", "1970-01-01", "2030-02-30", "2030-01-31", "9999-12-31", "9998-12-31T23:59:59-23:59"),
    *("admin", "user", "Europe/Oslo", "+47 22 00 00 00", "example.com", "bücher.example"),
    *("a@example.com", "x'zq@example.com", '"A, B" <a@example.com>', "a@b@example.com"),
    *("/auth/account", "//app.example", "/\\app.example", "https://app.example/signed-in", "https://["),
)
_LENGTHS = (33, 64, 65, 100, 101, 254, 255, 256, 513, 1025, 2001, 9000)
_NUMBERS = (0, 1, -1, 2, 100, 201, 2**31, 2**63, -(2**63) - 1, 10**30, 0.5, 1e308)
# ASCII, the alphabets, and all else below and above the surrogates, which no URL or form can carry.
_CODE_POINTS = ((0, 0x7F), (0x20, 0x7E), (0x80, 0x7FF), (0x800, 0xD7FF), (0xE000, 0x10FFFF))


def unescaped_text(response):
    """Return the part of a page in which generated markup has come back unescaped, if it has."""
    is_page = response.headers.get("Content-Type", "").startswith("text/html")
    match = is_page and "zq" in response.text.lower() and _UNESCAPED.search(response.text)
    return response.text[max(0, match.start() - 100) : match.end() + 50] if match else None


def for_url(text):
    """Cut text short, so that the test client accepts a URL that has several such values."""
    return str(text).encode()[:3000].decode(errors="ignore")


class Inventor:
    def __init__(self, random):
        self.random = random

    def chance(self, share):
        return self.random.random() < share

    def text(self):
        if self.chance(0.04):
            length = self.random.choice(_LENGTHS)
            return ((self._piece() or "a") * length)[:length]
        return "".join(self._piece() for _ in range(self.random.choice((1, 1, 1, 2, 3, 5))))

    def near(self, text):
        """Return the text with a small change, which gets further into a parser than random text would."""
        start = self.random.randint(0, len(text))
        end = min(len(text), start + self.random.choice((0, 0, 1, 3, len(text))))
        middle = self.random.choice((self._piece(), self._piece(), "", text[start:end].swapcase() * 2))
        return text[:start] + middle + text[end:]

    def json(self, depth=2):
        roll, size = self.random.random(), self.random.randint(0, 3)
        if roll < 0.25 and depth:
            items = [self.json(depth - 1) for _ in range(size)]
            return items if roll < 0.13 else {self.text(): item for item in items}
        if roll < 0.5:
            return self.random.choice((None, None, True, False, "\ud800", self.random.choice(_NUMBERS)))
        return self.text()

    def changed(self, value):
        """Return a copy of a JSON value, in which one part at any depth is changed, added or left out."""
        if isinstance(value, str) and self.chance(0.6):
            return self.near(value)
        if not (value and isinstance(value, dict | list)) or self.chance(0.05):
            return self.json()
        copy, roll = value.copy(), self.random.random()
        key = self.random.choice(list(copy) if isinstance(copy, dict) else range(len(copy)))
        if roll < 0.1:
            del copy[key]
        elif roll > 0.2:
            copy[key] = self.changed(copy[key])
        elif isinstance(copy, dict):
            copy[self.near(key)] = copy[key]
        else:
            copy += [copy[key]] * self.random.choice((1, 1, 30))
        return copy

    def _piece(self):
        roll = self.random.random()
        if roll < 0.75:
            return self.random.choice(MARKUP if roll < 0.25 else _WORDS)
        first, last = self.random.choice(_CODE_POINTS)
        return "".join(chr(self.random.randint(first, last)) for _ in range(self.random.randint(1, 8)))
