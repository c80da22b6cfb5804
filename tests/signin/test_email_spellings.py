"""A mailbox has one account, however its email address is typed at registration or login."""

import pytest

from tests.support.clients import outcome

# For each stored email address, some ways to type it. The account is registered with the first.
SPELLINGS = {
    "ann@example.com": {
        "capitals": "Ann@Example.com",
        "trailing space": "ann@example.com ",
        "tab and line feed": "\tANN@EXAMPLE.COM\n",
        "invisible characters": "\u200b \u202dann@example.com\u202c",
    },
    "ann+ops@example.com": {"plus tag": "Ann+Ops@example.com"},
    "o'hara@example.com": {"apostrophe": "O'Hara@example.com"},
    "ann@bücher.example": {
        "Punycode": "ann@xn--bcher-kva.example",
        "capital umlaut": "ann@BÜCHER.example",
        "decomposed domain": "ann@bu\u0308cher.example",
    },
    "ann@corp.local": {"local domain": "ann@Corp.Local"},
    "zoë@example.test": {
        "capital accent": "ZOË@example.test",
        "decomposed local part": "zoe\u0308@example.test",
    },
    "ann@straße.de": {"sharp s in Punycode": "ann@xn--strae-oqa.de"},
    "ann@strasse.de": {"double s": "ann@STRASSE.de"},
}


@pytest.fixture(scope="module")
def accounts(shared_site):
    """An account for each mailbox, all on one site, which shows that similar mailboxes are kept apart."""
    return {stored: shared_site.register(next(iter(typed.values()))) for stored, typed in SPELLINGS.items()}


@pytest.mark.parametrize(
    ("stored", "spelling"),
    [
        pytest.param(stored, spelling, id=case)
        for stored, typed in SPELLINGS.items()
        for case, spelling in typed.items()
    ],
)
def test_a_mailbox_has_one_account_however_it_is_typed(shared_site, accounts, stored, spelling):
    assert accounts[stored].user["email"] == stored
    assert shared_site.login(spelling).user["email"] == stored
    # From another IP address than the accounts came from, to stay well within the limit on registrations.
    assert outcome(shared_site.client("203.0.113.9").register(spelling)) == (409, "email_taken")
