"""The pages on which members see an organization, and admins run it."""
