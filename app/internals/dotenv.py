"""python-dotenv's undocumented parser.

`dotenv.parser.parse_stream` gives the names in a file exactly as the `flask` command read them. The
documented `dotenv_values` would give them too, but would log a second warning for each line it cannot read.
"""

from pathlib import Path

from dotenv.parser import parse_stream


def variable_names(path: Path) -> list[str]:
    """Return the names that python-dotenv finds in a file, skipping the lines that it cannot read."""
    with path.open(encoding="utf-8", errors="replace") as stream:
        return [binding.key for binding in parse_stream(stream) if binding.key]
