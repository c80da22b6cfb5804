"""The made-up users. Each has one session and is in three organizations of the same size."""

import random

SMALL, LARGE = 10_000, 1_000_000
ORGANIZATION_SIZE = 100
# In the large data set, every tenth user is also in one giant organization.
GIANT_STRIDE = 10
CALLERS = 1000
PASSWORD = "a long walk to the lighthouse"
EMAIL_PREFIX, EMAIL_SUFFIX = "user", "@example.com"


def email_of(user_id: int) -> str:
    return f"{EMAIL_PREFIX}{user_id}{EMAIL_SUFFIX}"


def giant_organization_id(users: int) -> int:
    return 3 * users // ORGANIZATION_SIZE + 1


def choose_callers(users: int) -> list[int]:
    """Return the ids of the users who send requests.

    They come from all over the table, and none is in the giant organization.
    """
    eligible = [user_id for user_id in range(1, users + 1) if user_id % GIANT_STRIDE]
    return random.Random(0).sample(eligible, CALLERS)  # noqa: S311
