"""The pre-fork supervisor: it starts the worker processes, replaces any that dies, and stops them all."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

# A worker is replaced no sooner than this after it started, or one that crashes at once would be restarted
# in a tight loop.
RESTART_INTERVAL_SECONDS = 1
STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)

# What a worker runs. Given its number, it serves until the event is set, finishes its requests and returns.
Work = Callable[[int, threading.Event], None]

log = logging.getLogger(__name__)


def run_workers(count: int, work: Work, before_stopping: Callable[[], None]) -> None:
    """Run `work` in `count` processes, and return once a stop signal has come and they have all ended.

    The parent calls `before_stopping` when the signal comes. Where there is no `fork`, as on Windows, `work`
    runs once, in this process.
    """
    if hasattr(os, "fork"):
        _Supervisor(work, before_stopping).run(count)
    else:
        work(0, _event_on_stop_signals())


class _Worker(NamedTuple):
    number: int
    started_at: float


class _Supervisor:
    def __init__(self, work: Work, before_stopping: Callable[[], None]) -> None:
        self._work = work
        self._before_stopping = before_stopping
        self._workers: dict[int, _Worker] = {}
        self._is_stopping = False
        # Nothing is ever written to this pipe. Only the parent keeps its write end open, so the workers read
        # end-of-file when the parent closes it, or is killed.
        self._pipe_read_end, self._pipe_write_end = os.pipe()

    def run(self, count: int) -> None:
        for stop_signal in STOP_SIGNALS:
            signal.signal(stop_signal, self._stop)
        for number in range(count):
            self._start_worker(number)
        while self._workers:
            pid, status = os.wait()
            worker = self._workers.pop(pid, None)
            if worker and not self._is_stopping:
                log.error(
                    "Worker %d ended with status %d, and is replaced.", pid, os.waitstatus_to_exitcode(status)
                )
                time.sleep(max(0, worker.started_at + RESTART_INTERVAL_SECONDS - time.monotonic()))
                self._start_worker(worker.number)

    def _stop(self, *_: object) -> None:
        if not self._is_stopping:
            self._is_stopping = True
            self._before_stopping()
            os.close(self._pipe_write_end)

    def _start_worker(self, number: int) -> None:
        # Block the signals to avoid a race condition: the parent's handler must not run in the new child, or
        # between the check of `_is_stopping` and the fork.
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        if not self._is_stopping:
            if (pid := os.fork()) == 0:
                self._run_worker_and_exit(number)
            self._workers[pid] = _Worker(number, time.monotonic())
            log.info("Worker %d has started.", pid)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)

    def _run_worker_and_exit(self, number: int) -> None:
        status = 1
        try:
            os.close(self._pipe_write_end)
            stop = _event_on_stop_signals()
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
            threading.Thread(target=self._stop_with_parent, args=(stop,), daemon=True).start()
            self._work(number, stop)
            status = 0
        except Exception:
            log.exception("A worker has failed.")
        finally:
            # Returning would run the rest of the parent's code in this copy of it.
            os._exit(status)

    def _stop_with_parent(self, stop: threading.Event) -> None:
        os.read(self._pipe_read_end, 1)
        stop.set()


def _event_on_stop_signals() -> threading.Event:
    """Return an event that SIGTERM or SIGINT will set."""
    stop = threading.Event()
    for stop_signal in STOP_SIGNALS:
        signal.signal(stop_signal, lambda *_: stop.set())
    return stop
