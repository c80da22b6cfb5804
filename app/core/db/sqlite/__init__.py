"""What SQLite needs beyond its driver: the settings of a connection, its cache and its write-ahead log."""
