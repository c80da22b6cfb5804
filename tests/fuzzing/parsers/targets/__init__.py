"""The fuzz targets. Each is a module with these names:

- `check(data)` gives the bytes to a parser, and raises if the parser's answer is wrong.
- `seeds()` returns the first inputs, and `WORDS` is a dictionary of pieces to insert.
- `STRETCHED_BYTES` is the size to which some inputs are stretched, to find work that grows too quickly.
- `mutate(data, random)`, if there is one, makes a change that keeps the input's format.
"""

from typing import NamedTuple


class Target(NamedTuple):
    # The modules and packages whose coverage guides the fuzzer. Instrumenting more would only slow it down.
    instrumented: tuple[str, ...]
    quick_runs: int


TARGETS = {
    "saml": Target(("app.sso.saml", "app.sso.ambiguity", "app.sso.transcript"), 1500),
    "scim": Target(("app.scim",), 6000),
    "multipart": Target(("app.auth.multipart",), 2000),
    "user_import": Target(
        ("app.users.transfer", "app.core.validation", "app.accounts.passwords.imported_hashes"), 1500
    ),
    "return_to": Target(("app.pages.urls", "app.core.environment.parsers"), 15_000),
}
