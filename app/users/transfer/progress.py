"""Telling the caller how far a long import has come."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from app.core.db.batches import batches_of
from app.users.transfer.fields.columns import Person

CHECKING = "Checking"


class Progress(NamedTuple):
    """How many rows a stage of the import has handled, and what fraction of the stage that is."""

    stage: str
    rows: int
    fraction: float


ShowProgress = Callable[[Progress], None]


def batches_with_progress(
    people: Sequence[Person], stage: str, show: ShowProgress
) -> Iterator[Sequence[Person]]:
    """Yield the people in batches, and report progress after the caller has handled each one."""
    done = 0
    for batch in batches_of(people):
        yield batch
        done += len(batch)
        show(Progress(stage, done, done / len(people)))
