"""Running as a service: worker processes, WSGI middleware, logs, health probes and background jobs."""
