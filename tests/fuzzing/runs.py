"""The size and seed of a fuzzing run.

`FUZZ=quick` is a short run with a fixed seed. `FUZZ_SEED` sets the seed of either kind of run.
"""

import os
import secrets

IS_QUICK = os.environ.get("FUZZ") == "quick"
SEED = int(os.environ.get("FUZZ_SEED") or (1 if IS_QUICK else secrets.randbelow(10**6)))
