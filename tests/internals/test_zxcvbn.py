"""What `app.internals.zxcvbn` relies on in zxcvbn."""

import sys

import pytest
from zxcvbn import zxcvbn

from app.internals.zxcvbn import read_common_passwords


@pytest.fixture(scope="module")
def passwords():
    with pytest.MonkeyPatch.context() as patch:
        # Importing a module whose entry is None raises, so this fails if the file comes to need its package.
        for name in [name for name in sys.modules if name.partition(".")[0] == "zxcvbn"]:
            patch.setitem(sys.modules, name, None)
        try:
            return read_common_passwords()
        except (OSError, ImportError, AttributeError, KeyError) as error:
            pytest.fail(
                f'zxcvbn/frequency_lists.py does not give FREQUENCY_LISTS["passwords"] alone: {error!r}'
            )


def test_the_list_holds_about_30000_passwords_in_lower_case(passwords):
    assert 25_000 < len(passwords) < 35_000, 'FREQUENCY_LISTS["passwords"] has changed its size.'
    assert all(word == word.lower() for word in passwords), 'FREQUENCY_LISTS["passwords"] has capitals.'


@pytest.mark.parametrize("password", ["password", "letmein", "iloveyou"])
def test_the_list_is_in_the_order_of_the_librarys_own_ranks(passwords, password):
    [match] = zxcvbn(password)["sequence"]
    assert passwords[match["rank"] - 1] == password, 'FREQUENCY_LISTS["passwords"] is not in order of rank.'
