"""The standard library's undocumented `json.detect_encoding`.

It tells UTF-8 from UTF-16 and UTF-32, with or without a byte-order mark, in any text that starts with ASCII.
That lets Doorward read a `.env` file however an editor or PowerShell saved it.
"""

import json


def detect_encoding(data: bytes) -> str:
    """Return the name of the codec that decodes `data` and drops its byte-order mark, if it has one."""
    return json.detect_encoding(data)
