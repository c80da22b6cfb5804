"""Turning an upload into an avatar, one at a time and in a process of its own.

The memory goes back to the system when that process ends, a decoder that crashes or hangs takes
nothing with it, and the server never loads the decoders at all.
"""

import logging
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from app.core.concurrency import ConcurrencyLimit
from app.core.cpu import lower_thread_priority
from app.core.errors import Code, InvalidValue, Refusal

CONVERT_SECONDS = 20
WAIT_SECONDS = 10
# A quarter of a busy core, which is enough to finish in time.
NICENESS = 5

_CONVERTER = Path(__file__).with_name("converter.py")
_SIGNATURES = {b"\xff\xd8": "image/jpeg", b"\x89P": "image/png"}
_BUSY = "Too many pictures are being uploaded at the moment. Try again shortly."

UPLOAD_LIMIT = ConcurrencyLimit(20, _BUSY)
_converting = threading.Lock()

log = logging.getLogger(__name__)


class Picture(NamedTuple):
    content_type: str
    image: bytes


def make_avatar(upload: bytes) -> Picture:
    """Upright, square, in sRGB and with no metadata. Raises `InvalidValue` with the cause."""
    with UPLOAD_LIMIT.slot():
        if not _converting.acquire(timeout=WAIT_SECONDS):
            raise Refusal(Code.SERVICE_UNAVAILABLE, _BUSY)
        try:
            # The process takes its priority from the thread that starts it.
            with ThreadPoolExecutor(1, initializer=lower_thread_priority, initargs=(NICENESS,)) as starter:
                answer = starter.submit(_run_converter, upload).result()
        finally:
            _converting.release()
    if content_type := _SIGNATURES.get(answer[:2]):
        return Picture(content_type, answer)
    raise InvalidValue(answer.decode())


def _run_converter(upload: bytes) -> bytes:
    try:
        result = subprocess.run(  # noqa: S603  (the command holds nothing from the client)
            [_python(), "-P", _CONVERTER],
            input=upload,
            capture_output=True,
            env=_environment(),
            timeout=CONVERT_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise InvalidValue("The picture takes too long to read. Use one with fewer pixels.") from None
    except OSError as error:
        log.error("The picture converter could not be started: %s", error)
        raise Refusal(Code.SERVICE_UNAVAILABLE) from None
    if result.returncode:
        log.error("The picture converter ended with status %d: %r", result.returncode, result.stderr[-500:])
        raise Refusal(
            Code.SERVICE_UNAVAILABLE, "The picture could not be converted. Try again, or use another."
        )
    return result.stdout


def _python() -> Path:
    # Where Python is embedded, as in uWSGI, `sys.executable` is the server itself.
    running = Path(sys.executable)
    return running if running.name.lower().startswith("python") else Path(sys.exec_prefix, "bin", "python3")


def _environment() -> dict[str, str]:
    """What Python needs to find its libraries, and none of the server's secrets."""
    wanted = ("PYTHON", "LD_LIBRARY_PATH", "DYLD_", "SYSTEMROOT")
    return {name: value for name, value in os.environ.items() if name.startswith(wanted)}
