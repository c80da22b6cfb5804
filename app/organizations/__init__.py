"""Organizations, with their members, roles, permissions and invitations."""
