"""Passwords: the policy for new ones, hashing, checking and changing them."""
