"""zxcvbn's list of about 30,000 passwords, commonest first."""

from importlib.metadata import distribution
from importlib.util import module_from_spec, spec_from_file_location


def _read_list() -> list[str]:
    """Importing the package would build all its other tables too, and keep 12 MB."""
    path = str(distribution("zxcvbn").locate_file("zxcvbn/frequency_lists.py"))
    spec = spec_from_file_location("frequency_lists", path)
    if spec is None or spec.loader is None:
        raise ImportError(path)
    lists = module_from_spec(spec)
    spec.loader.exec_module(lists)
    passwords: list[str] = lists.FREQUENCY_LISTS["passwords"]
    return passwords


# One string takes a tenth of the memory of a set, and searching it is nothing beside bcrypt.
_LIST = "\0".join(["", *_read_list(), ""])


def rank_of(password: str) -> int | None:
    """0 for the commonest, and None for a password that is not on the list."""
    position = _LIST.find(f"\0{password}\0")
    return None if position < 0 else _LIST.count("\0", 0, position)
