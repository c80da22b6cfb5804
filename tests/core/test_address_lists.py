"""Reading a pasted list of email addresses."""

import hypothesis
import pytest
from hypothesis import strategies

from app.core.errors import InvalidValue
from app.core.validation.address_entries import Problem
from app.core.validation.address_lists import LIST_MAX_LENGTH, MAX_ADDRESSES, read_address_list
from app.core.validation.emails import normalise_email

ANN, BOB = "ann@x.com", "bob@x.com"
INVALID, NO_ADDRESS, UNCLEAR = Problem.INVALID, Problem.NO_ADDRESS, Problem.UNCLEAR

ANN_AND_BOB = {
    "commas": "ann@x.com,bob@x.com,",
    "semicolons": "ann@x.com; bob@x.com;",
    "spaces": " ann@x.com  bob@x.com ",
    "tabs": "ann@x.com\tbob@x.com",
    "lines": "ann@x.com\n\nbob@x.com\n",
    "CRLF and BOM": "\ufeffann@x.com\r\nbob@x.com\r\n",
    "names": "Ann Lee <ann@x.com>, Bob Ray<bob@x.com>",
    "names and spaces": "Ann Lee <ann@x.com> Bob Ray <bob@x.com>",
    "own address as name": "ann@x.com (Ann) <ann@x.com> bob@x.com",
    "quoted names": '"Lee, Ann" <ann@x.com>; "Ray; \\"Bob\\"" <bob@x.com>',
    "Outlook": "Lee, Ann <ann@x.com>; van der Ray, Bob J., PhD <bob@x.com>",
    "Outlook with commas": "Lee, Ann <ann@x.com>, Ray, Bob <bob@x.com>",
    "Outlook's departments": "Lee, Ann (Sales, EMEA) <ann@x.com>; Ray, Bob [IT] <bob@x.com>",
    "Outlook's links": "ann@x.com <mailto:ann@x.com>; Bob Ray <bob@x.com<mailto:bob@x.com>>",
    "Outlook's repeats": "'ann@x.com' <ann@x.com>; Bob Ray (BOB@x.com) <bob@x.com>",
    "parentheses": "Ann Lee (ann@x.com), bob@x.com (Bob Ray)",
    "square brackets": "Ann Lee [mailto:ann@x.com]; Ray, Bob [SMTP:bob@x.com]",
    "links": "mailto:ann@x.com?subject=Hi mailto:b%6Fb@x.com",
    "Markdown": "- [ann@x.com](mailto:ann@x.com)\n- **bob@x.com**",
    "Markdown table": "| Name | Email |\n|---|---|\n| Ann | ann@x.com |\n| Bob | bob@x.com |",
    "To": "To: ann@x.com\nCc:bob@x.com\nBcc:",
    "To with names": "To: Lee, Ann <ann@x.com>; Ray, Bob <bob@x.com>",
    "labels": "Ann: ann@x.com\nBob - bob@x.com",
    "numbers": "1. ann@x.com\n2) bob@x.com",
    "bullets": "•ann@x.com\n•\tbob@x.com",
    "quotes": "\"ann@x.com\", 'bob@x.com'",
    "curly quotes": "\u201cann@x.com\u201d \u2018bob@x.com\u2019",
    "all in quotes": '"ann@x.com, bob@x.com"',
    "JSON": '["ann@x.com", "bob@x.com"]',
    "sentence": "ann@x.com and bob@x.com.",
    "bare names": "Ann Lee ann@x.com\nbob@x.com Bob Ray",
    "spreadsheet": "First name\tLast name\tE-mail address\nAnn\tLee\tann@x.com\n\t\t\nBob\t\tbob@x.com",
    "spreadsheet with no header": "A.\tLee\tann@x.com\tann\nRobert\tRay\tbob@x.com\t7",
    "CSV": 'name,email,role\n"Lee, Ann",ann@x.com,it\nrobert,bob@x.com,hr',
    "CSV with no header": "Anne,Lee,ann@x.com\nRobert,Ray,bob@x.com",
    "quoted CSV": '"Name";"Email"\n"Lee, Ann";"ann@x.com"\n"Bob ""B"" Ray";"bob@x.com"',
    "one column": "Email\nann@x.com\nbob@x.com",
    "no-break spaces": "\xa0ann@x.com\xa0bob@x.com\u202f",
    "zero-width": "\u200bann@\u200bx.com\u200d, b\xadob@x\u2060.com",
    "bidi marks": "\u202aann@x.com\u202c, \u200fדנה\u200e <\u2066bob@x.com\u2069>",
    "full-width": "山田\uff1cann\uff20x\uff0ecom\uff1e\uff0c宛先\uff1abob@x.com。",
    "ideographic comma": "ann@x.com、bob@x.com",
    "duplicates": "Ann@X.com, bob@x.com, ann@x.COM",
    "name like an address": '"eve@evil.com" <ann@x.com>, "Eve <eve@evil.com>" <bob@x.com>',
    "name with an at sign": "Ann @ Acme <ann@x.com>, J.R. Ray <bob@x.com>",
}


@pytest.mark.parametrize("text", ANN_AND_BOB.values(), ids=ANN_AND_BOB)
def test_a_list_is_read_as_it_is_pasted(text):
    assert read_address_list(text) == ([ANN, BOB], [])


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("'o'brien@x.com'", "o'brien@x.com"),
        ("Pat O'Brien <O'Brien@x.com>, o\u2019brien@x.com", "o'brien@x.com"),
        ("ann+news@x.co.uk.", "ann+news@x.co.uk"),
        ("Zoë <ZOË@bücher.example>", "zoë@bücher.example"),
        ("ann@xn--bcher-kva.example, ann@bücher.example", "ann@bücher.example"),
        ("用户@例子.广告", "用户@例子.广告"),
        ("<a=b/c@x.com>", "a=b/c@x.com"),
        ("Ann,Lee,alee@x.com", "alee@x.com"),
        ("ann.lee\tann.lee@x.com", "ann.lee@x.com"),
    ],
)
def test_an_unusual_address_is_kept_whole(text, address):
    assert read_address_list(text) == ([address], [])


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        *[(text, INVALID) for text in ("ann@x", "ann.x.com", "ann@@x.com", "ann@x..com", "ann(at)x.com")],
        *[
            (text, INVALID)
            for text in ("ann @x.com", "ann@ x.com", "ann @ x.com", "ann@x .com", "ann at x.com")
        ],
        *[
            (text, INVALID)
            for text in ("Ann <ann.x.com>", "Ann <ann lee@x.com>", "Ann <ann@x,com>", "Ann <ann@x.co")
        ],
        *[(text, INVALID) for text in ('o"brien@x.com', "ann@x.combob@x.com", "ann:lee@x.com")],
        *[(text, INVALID) for text in ("zo\ufffd@x.com", "📧ann@x.com", "https://x.com/?u=ann@x.com")],
        *[(text, UNCLEAR) for text in ("ann lee@x.com", "Ann lee@x.com", "Ann Lee@x.com", "ann. lee@x.com")],
        *[
            (text, UNCLEAR)
            for text in ("ann,lee@x.com", "o;brien@x.com", "ann@x.co,uk", "ann@x.co m", "ann@x,com")
        ],
        *[
            (text, UNCLEAR)
            for text in ("ann@x.com <mailto:eve@x.com>", "ann@x.com (eve@x.com)", "-ann@x.com")
        ],
        *[
            (text, UNCLEAR)
            for text in ("x.com/@ann.lee", "山田ann@x.com", "ann@x.comです", "ann(x)lee@x.com")
        ],
        *[(text, NO_ADDRESS) for text in ("Cy Dee", "Dee, Cy", "Cy has no email", "Cy\tDee\t7")],
    ],
)
def test_a_line_that_gives_no_address_clearly_is_reported_whole(text, problem):
    assert read_address_list(f"{text}\n{BOB}") == ([BOB], [(text, problem)])


@pytest.mark.parametrize(
    ("text", "reported", "problem"),
    [
        ("ann@x.com, Cy, bob@x.com", "Cy", NO_ADDRESS),
        ("Lee, Ann <ann@x.com>; Cy Dee; Ray, Bob <bob@x.com>", "Cy Dee", NO_ADDRESS),
        ("Ann Lee <ann@x.com>, Cy Dee, Bob Ray <bob@x.com>", "Cy Dee", NO_ADDRESS),
        ("ann@x.com cy.x.com bob@x.com", "cy.x.com", INVALID),
        ("ann@x.com, cy.x.com, Bob <bob@x.com>", "cy.x.com", INVALID),
        ('ann@x.com, "cy dee"@x.com, bob@x.com', 'cy dee"@x.com', INVALID),
        ("ann@x.com, Cy Dee and bob@x.com", "Cy Dee", NO_ADDRESS),
        ("ann@x.com, cy.x.de Bob <bob@x.com>", "cy.x.de Bob", INVALID),
        ("'eve@x.com' via Team <ann@x.com>, bob@x.com", "'eve@x.com'", Problem.USED_AS_NAME),
        ("ann@x.com bob@x.com Cy", "Cy", NO_ADDRESS),
        ("Ann\tann@x.com\tcy.x.com\nbob@x.com", "cy.x.com", INVALID),
        ("eve@x.com <ann@x.com>, bob@x.com", "eve@x.com", Problem.USED_AS_NAME),
        ("Email,Manager email\nann@x.com,eve@x.com\nbob@x.com,", "eve@x.com", Problem.OTHER_COLUMN),
        ("Name,Email\nAnn,ann@x.com\nCy,\nBob,bob@x.com", "Cy", NO_ADDRESS),
        ("Our team\nName,Email\nAnn,ann@x.com\nBob,bob@x.com", "Our team", NO_ADDRESS),
        ("ann@x.com, \u202emoc.x@ev.e, bob@x.com", "\ufffdmoc.x@ev.e", INVALID),
    ],
)
def test_an_entry_among_others_is_reported(text, reported, problem):
    assert read_address_list(text) == ([ANN, BOB], [(reported, problem)])


def test_the_most_addresses_are_read_and_repeats_do_not_count():
    addresses = [f"p{number}@x.com" for number in range(MAX_ADDRESSES)]
    assert read_address_list(" ".join(addresses * 2)).addresses == addresses


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" ".join(f"p{number}@x.com" for number in range(MAX_ADDRESSES + 1)), "too many addresses"),
        ("\n".join(f"p{number}" for number in range(MAX_ADDRESSES + 1)), "not email addresses"),
        ("a" * (LIST_MAX_LENGTH + 1), "too long"),
    ],
    ids=["addresses", "other entries", "length"],
)
def test_too_much_is_refused_as_a_whole(text, message):
    with pytest.raises(InvalidValue, match=message):
        read_address_list(text)


@pytest.mark.parametrize(
    "unit", ["a", "a ", "a,", "a.bc,", "<", "(", "( ", '"', ' "\\', "@", "a@", "<a@", ".a", "山a"]
)
def test_the_longest_repetitive_text_gives_only_its_address(unit):
    line = unit * ((LIST_MAX_LENGTH - len(ANN) - 1) // len(unit))
    assert read_address_list(f"{line}\n{ANN}").addresses == [ANN]


QUICK = hypothesis.settings(max_examples=200, deadline=None, database=None, derandomize=True)
ADDRESSES = strategies.builds(
    "{}{}@{}".format,
    strategies.sampled_from(["ann", "o'brien", "a.lee+news", "zoë", "a_b-c"]),
    strategies.integers(0, 3),
    strategies.sampled_from(["x.com", "mail.x.co.uk", "bücher.example"]),
)
FORMS = strategies.sampled_from(
    [
        *("{0}", "<{0}>", "'{0}'", '"{0}"', "{0}.", "\u200e{0}\u200b", "mailto:{0}", "{0} <mailto:{0}>"),
        *("Ann Lee <{0}>", '"Lee, Ann" <{0}>', "Lee, Ann <{0}>", "Ann Lee ({0})", '"eve@x.com" <{0}>'),
    ]
)
SEPARATORS = strategies.sampled_from([",", ", ", ";", "; ", "\n", "\r\n", "\t", "\uff0c", "\xa0;\xa0"])


@QUICK
@hypothesis.given(strategies.lists(strategies.tuples(ADDRESSES, FORMS, SEPARATORS), max_size=6))
def test_any_mix_of_forms_gives_exactly_its_addresses(entries):
    text = "".join(form.format(address) + separator for address, form, separator in entries)
    assert read_address_list(text) == ([*dict.fromkeys(address for address, _, _ in entries)], [])


def texts_of(*pieces):
    return strategies.lists(strategies.sampled_from(pieces)).map("".join)


PIECES = (ANN, "Lee", "bob", "x.com", "mailto:", *"@<>()[]\"',;:. \t\x00")


@pytest.mark.parametrize(
    "texts", [texts_of(*PIECES), texts_of(*PIECES, "\n")], ids=["one line", "several lines"]
)
@QUICK
@hypothesis.given(drawn=strategies.data())
def test_any_text_gives_only_addresses_that_it_has_and_is_accounted_for(texts, drawn):
    text = drawn.draw(texts)
    addresses, unread = read_address_list(text)
    assert all(normalise_email(address) == address and address in text.lower() for address in addresses)
    assert all(entry.text for entry in unread)
    assert addresses or unread or not any(character.isalnum() or character == "@" for character in text)
