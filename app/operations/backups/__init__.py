"""Saving and restoring backups of an SQLite installation."""
