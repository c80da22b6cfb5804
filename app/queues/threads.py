"""Sending in a thread of its own, so that one slow receiver holds up no other."""

import threading
from collections.abc import Callable
from concurrent.futures import Future

from flask import current_app


def start_in_thread(work: Callable[[], int], name: str) -> Future[int]:
    """Run `work` in a daemon thread, with an application context of its own."""
    result: Future[int] = Future()
    context = current_app.app_context()

    def run() -> None:
        try:
            with context:
                handled = work()
        except Exception as error:  # noqa: BLE001
            result.set_exception(error)
        else:
            result.set_result(handled)

    # Not a ThreadPoolExecutor: Python joins those threads at exit, so a stop would wait for the receiver.
    threading.Thread(target=run, name=name, daemon=True).start()
    return result
