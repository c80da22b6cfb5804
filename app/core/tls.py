"""The TLS settings of Doorward's connections to mail servers, identity providers and other HTTP services."""

import ssl
from functools import lru_cache
from pathlib import Path


def tls_context() -> ssl.SSLContext:
    """Return a context that trusts the system's certificate authorities, or those in SSL_CERT_FILE.

    Loading them takes longer than most requests, so the context is shared until their file changes.
    """
    paths = ssl.get_default_verify_paths()
    return _context_for(paths, Path(paths.cafile).stat().st_mtime_ns if paths.cafile else None)


@lru_cache(maxsize=1)
def _context_for(_paths: ssl.DefaultVerifyPaths, _modified_at: int | None) -> ssl.SSLContext:
    """The arguments are only the cache's key, since OpenSSL finds the same paths for itself."""
    return ssl.create_default_context()
