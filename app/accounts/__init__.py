"""A user's own account: password, profile, avatar, sessions, and one-time tokens such as mailed links."""
