"""What SQLite needs beyond its driver: connection settings, the write lock, the cache and the log."""
