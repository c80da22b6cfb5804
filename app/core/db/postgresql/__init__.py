"""What PostgreSQL needs beyond its driver. An installation on SQLite never loads psycopg."""
