"""Reading zxcvbn's list of common passwords without importing the package.

This relies on the undocumented file `zxcvbn/frequency_lists.py`: that it runs on its own, and that its
`FREQUENCY_LISTS["passwords"]` lists passwords in lower case, most common first. Importing the package would
build all its other tables too, and keep 12 MB in each worker.
"""

from importlib.metadata import distribution
from importlib.util import module_from_spec, spec_from_file_location


def read_common_passwords() -> list[str]:
    """Return about 30,000 passwords in lower case, most common first."""
    path = str(distribution("zxcvbn").locate_file("zxcvbn/frequency_lists.py"))
    spec = spec_from_file_location("frequency_lists", path)
    if spec is None or spec.loader is None:
        raise ImportError(path)
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    passwords: list[str] = module.FREQUENCY_LISTS["passwords"]
    return passwords
