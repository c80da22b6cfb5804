"""Turning an upload into an avatar by running `converter.py` in a child process, one upload at a time.

The child process contains the damage from a decompression bomb or a malformed file: a decoder that crashes or
hangs does not affect the server. Its memory also goes back to the system when it ends, and the server never
loads the decoders at all.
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
# At this priority the converter gets about a quarter of a busy core, which is enough to finish in time.
NICENESS = 5

_CONVERTER = Path(__file__).with_name("converter.py")
_SIGNATURES = {b"\xff\xd8": "image/jpeg", b"\x89P": "image/png"}
_BUSY = "Too many pictures are being uploaded at the moment. Try again shortly."

UPLOAD_LIMIT = ConcurrencyLimit(20, _BUSY)
_conversion_lock = threading.Lock()

log = logging.getLogger(__name__)


class Picture(NamedTuple):
    content_type: str
    image: bytes


def make_avatar(upload: bytes) -> Picture:
    """Convert an upload to an upright, square sRGB picture with no metadata.

    Raise `InvalidValue` with the cause if the upload is unusable, and refuse with a 503 if the converter is
    busy or fails. This is slow, so call it outside any transaction.
    """
    with UPLOAD_LIMIT.slot():
        if not _conversion_lock.acquire(timeout=WAIT_SECONDS):
            raise Refusal(Code.SERVICE_UNAVAILABLE, _BUSY)
        try:
            # A process inherits its priority from the thread that starts it, so use a low-priority thread.
            with ThreadPoolExecutor(1, initializer=lower_thread_priority, initargs=(NICENESS,)) as starter:
                output = starter.submit(_run_converter, upload).result()
        finally:
            _conversion_lock.release()
    # The converter writes either a picture or an error message, and the first two bytes tell which.
    if content_type := _SIGNATURES.get(output[:2]):
        return Picture(content_type, output)
    raise InvalidValue(output.decode())


def _run_converter(upload: bytes) -> bytes:
    try:
        result = subprocess.run(  # noqa: S603  (the command holds nothing from the client)
            [_python_executable(), "-P", _CONVERTER],
            input=upload,
            capture_output=True,
            env=_converter_environment(),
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


def _python_executable() -> Path:
    # Where Python is embedded, as in uWSGI, `sys.executable` is the server itself.
    running = Path(sys.executable)
    return running if running.name.lower().startswith("python") else Path(sys.exec_prefix, "bin", "python3")


def _converter_environment() -> dict[str, str]:
    """Return only the variables that Python needs to find its libraries, so the converter gets no secrets."""
    prefixes = ("PYTHON", "LD_LIBRARY_PATH", "DYLD_", "SYSTEMROOT")
    return {name: value for name, value in os.environ.items() if name.startswith(prefixes)}
