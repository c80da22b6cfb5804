"""Looking a password up in zxcvbn's list of the 30,000 or so most common ones."""

from app.internals.zxcvbn import read_common_passwords

# One NUL-separated string takes a tenth of the memory of a set. Searching it is slower, but negligible beside
# the bcrypt hash of the same password.
_COMMON_PASSWORDS = "\0".join(["", *read_common_passwords(), ""])


def rank_of(password: str) -> int | None:
    """Return the password's place in the list, where 0 is the most common, or None if it is not listed."""
    position = _COMMON_PASSWORDS.find(f"\0{password}\0")
    return None if position < 0 else _COMMON_PASSWORDS.count("\0", 0, position)
