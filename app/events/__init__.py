"""Events: recording them, numbering them once they are committed, the feed, and `webhooks/`."""
