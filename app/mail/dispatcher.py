"""Running batches of mail in parallel threads, so that one slow mail holds up no other."""

from collections.abc import Callable
from concurrent.futures import Future, wait

from app.queues.threads import start_in_thread

# Microsoft 365 allows a mailbox three connections at once.
MAX_CONNECTIONS = 3
# A batch takes no further mail after this long, and another may start beside it.
BATCH_SECONDS = 5.0

# Tries to send some mails over one connection, and returns how many it tried.
Batch = Callable[[], int]


def dispatch(next_batch: Callable[[bool], Batch | None]) -> int:
    """Run a batch, starting further ones beside it while any is slow. Return how many mails they tried.

    `next_batch` is told whether it gets the last free connection, and returns None if nothing is due.
    """
    handled = 0
    running: set[Future[int]] = set()
    try:
        while True:
            free = MAX_CONNECTIONS - len(running)
            if free and (batch := next_batch(free == 1)):
                running.add(start_in_thread(batch, "mail-batch"))
            finished, running = wait(running, timeout=BATCH_SECONDS)
            handled += sum(future.result() for future in finished)
            if not running:
                return handled
    finally:
        # Wait after an error too, so that no batch outlives the job or escapes the limit on connections.
        wait(running)
