"""The TLS settings of Doorward's connections to mail servers, identity providers and other HTTP services."""

import ssl
from contextlib import suppress
from functools import lru_cache
from pathlib import Path


def tls_context() -> ssl.SSLContext:
    """Return a context that trusts the system's certificate authorities, or those in SSL_CERT_FILE.

    Loading them takes longer than most requests, so the context is shared until their file or folder changes.
    """
    paths = ssl.get_default_verify_paths()
    return _context_for(_version_of(paths.cafile), _version_of(paths.capath))


def _version_of(path: str | None) -> tuple[str, int] | None:
    with suppress(OSError):
        return (path, Path(path).stat().st_mtime_ns) if path else None
    return None


@lru_cache(maxsize=1)
def _context_for(*_versions: tuple[str, int] | None) -> ssl.SSLContext:
    """The arguments are only the cache's key, since OpenSSL finds the same paths for itself."""
    return ssl.create_default_context()
