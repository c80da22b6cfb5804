"""Running batches of mail side by side, so that one slow mail holds up no other."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait

from flask import current_app

# Microsoft 365 allows a mailbox three connections at once.
MAX_CONNECTIONS = 3
# A batch takes no further mail after this long, and another may start beside it.
BATCH_SECONDS = 5.0

# Attempts some mails over one connection, and returns how many.
Batch = Callable[[], int]


def dispatch(next_batch: Callable[[bool], Batch | None]) -> int:
    """Run a batch, and further ones for as long as any is slow. Return the sum of their results.

    `next_batch` is told whether it gets the last free connection, and returns None if nothing is due.
    """
    handled = 0
    running: set[Future[int]] = set()
    try:
        while True:
            free = MAX_CONNECTIONS - len(running)
            if free and (batch := next_batch(free == 1)):
                running.add(_start(batch))
            finished, running = wait(running, timeout=BATCH_SECONDS)
            handled += sum(each.result() for each in finished)
            if not running:
                return handled
    finally:
        # After an error too, so that no batch outlives the job or escapes the limit on connections.
        wait(running)


def _start(batch: Batch) -> Future[int]:
    result: Future[int] = Future()
    context = current_app.app_context()

    def run() -> None:
        try:
            with context:
                handled = batch()
        except Exception as error:  # noqa: BLE001
            result.set_exception(error)
        else:
            result.set_result(handled)

    # Not a ThreadPoolExecutor: Python joins those threads at exit, so a stop would wait for the mail server.
    threading.Thread(target=run, name="mail-batch", daemon=True).start()
    return result
