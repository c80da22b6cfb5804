"""The size and seed of a fuzzing run.

`FUZZ=quick` is a short run with a fixed seed. `FUZZ_SEED` sets the seed of either kind of run.
`FUZZ_REQUESTS` sets the number of generated requests.
"""

import os
import secrets

IS_QUICK = os.environ.get("FUZZ") == "quick"
SEED = int(os.environ.get("FUZZ_SEED") or (1 if IS_QUICK else secrets.randbelow(10**6)))
REQUESTS = int(os.environ.get("FUZZ_REQUESTS") or (3_000 if IS_QUICK else 20_000))
# The percentage of them that each fuzzer sends. That of the OpenAPI document covers keys and management too.
SHARES = {"api": 45, "pages": 35, "scim": 20}
