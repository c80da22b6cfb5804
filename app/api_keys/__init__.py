"""Keys of every kind: their `format`, making and revoking them, and checking them on each request."""
