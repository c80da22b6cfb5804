"""Backups of an SQLite installation."""
