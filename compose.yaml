# Doorward on PostgreSQL, with its settings in .env. See docs/containers.md.
name: doorward

services:
  doorward:
    build: .
    env_file: .env
    # These override .env.
    environment:
      HOST: 0.0.0.0
      # The port is the same inside and outside, so that the default PUBLIC_URL is right.
      PORT: ${PORT:-8000}
      DATA_DIR: /var/lib/doorward
      DATABASE_URL: postgresql://doorward@postgres/doorward
      # Outside the URL, the password needs no escaping.
      PGPASSWORD: ${POSTGRES_PASSWORD:?Set it in .env, as docs/containers.md shows}
      # A generated key would be in a volume that a database dump leaves out.
      SECRET_KEY: ${SECRET_KEY:?Set it in .env, as docs/containers.md shows}
      # A proxy on the host arrives from the network's gateway, not from loopback.
      TRUSTED_PROXIES: ${TRUSTED_PROXIES:-10.213.47.1}
    # Keep this on loopback. Docker's published ports bypass firewalls such as ufw, and this one has /metrics.
    ports:
      - 127.0.0.1:${PORT:-8000}:${PORT:-8000}
    volumes:
      - data:/var/lib/doorward
    depends_on:
      postgres:
        condition: service_healthy
    restart: unless-stopped
    # Without an init process, a SIGTERM that comes before the workers have started would be ignored.
    init: true
    # Requests get 25 seconds to finish, and background jobs 5 more.
    stop_grace_period: 35s
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true
    # Every request is logged, and Docker's default driver never rotates its files.
    logging:
      driver: local

  postgres:
    image: docker.io/library/postgres:15.19-bookworm
    environment:
      POSTGRES_USER: doorward
      POSTGRES_DB: doorward
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in .env, as docs/containers.md shows}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # This uses TCP, because the temporary server that sets up a new database answers on the Unix socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, doorward, --dbname, doorward]
      interval: 5s
      start_period: 60s
    restart: unless-stopped

networks:
  default:
    # The subnet is fixed so that TRUSTED_PROXIES can name its gateway.
    ipam:
      config:
        - subnet: 10.213.47.0/24
          gateway: 10.213.47.1

volumes:
  data:
  postgres:
