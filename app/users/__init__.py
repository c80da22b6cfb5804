"""A user's life across organizations: listing, disabling, erasure, export and import."""
