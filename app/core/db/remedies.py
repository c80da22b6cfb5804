"""What the operator can do about a database error.

Errors are recognised by their English text, since a failure to connect carries no SQLSTATE.
"""

import re

ALLOW_CONNECTIONS = "Raise the limit on connections, lower WORKERS, or use a pooler."
CREATE_SCHEMA = "Create the schema that the role's search_path names, with that role as its owner."
USE_UTF8 = "Move the data with pg_dump to a database made by `createdb --encoding UTF8 --template template0`."
USE_PRIMARY = "Point DATABASE_URL at the primary, or wait for the failover to finish."
END_LOCK = "Let the session that holds the lock finish, or end it with pg_terminate_backend."

_REMEDIES = {
    "permission denied for schema": "Run GRANT CREATE ON SCHEMA for Doorward's role, as the schema's owner.",
    "no schema has been selected": CREATE_SCHEMA,
    "permission denied for (table|sequence)|must be owner": "Connect as the role that owns the tables.",
    "read-only": USE_PRIMARY,
    "too many (clients|connections)|connection slots|max_client_conn": ALLOW_CONNECTIONS,
    "unsupported startup parameter": "Take it out of DATABASE_URL, and set it with ALTER ROLE.",
    "statement pooling": "Set the pooler's pool_mode to transaction.",
    "invalid connection option": "DATABASE_URL takes only libpq's parameters. Remove the others.",
    "lock timeout": END_LOCK,
    "statement timeout": "Raise statement_timeout for Doorward's role, with ALTER ROLE.",
    "No space left|disk is full": "Free some space on the database's disk.",
}


def remedy_for(cause: str) -> str | None:
    """Return the advice for an error's message, if there is any."""
    return next((remedy for pattern, remedy in _REMEDIES.items() if re.search(pattern, cause)), None)
