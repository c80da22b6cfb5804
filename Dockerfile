# docs/containers.md explains how to run this image.

# Any Debian-based image with Python 3.11 or later and its venv module will do.
ARG BASE_IMAGE=docker.io/library/python:3.11.14-slim-bookworm

FROM ${BASE_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source

# The dependencies have a layer of their own, so that a change to the code does not download them again.
COPY requirements.txt ./
RUN python3 -m venv /opt/doorward/venv && /opt/doorward/venv/bin/pip install -r requirements.txt

COPY . ./
RUN /opt/doorward/venv/bin/pip wheel --no-deps --wheel-dir /wheel . \
    && /opt/doorward/venv/bin/pip install --no-index /wheel/doorward-*.whl \
    && install -m 644 deploy/healthcheck.py /opt/doorward/

FROM ${BASE_IMAGE}
# Docker gives a new volume the owner and mode of the folder that it is mounted on.
RUN groupadd --gid 10001 doorward \
    && useradd --uid 10001 --gid doorward --home-dir /var/lib/doorward --shell /usr/sbin/nologin doorward \
    && install -d -o doorward -g doorward -m 700 /var/lib/doorward \
    && install -d /etc/doorward
COPY --from=build /opt/doorward /opt/doorward

# HOST: a published port does not reach the container's loopback interface.
# PORT: the environment overrides a mounted .env file, so the server and the health check always agree.
# PIN_WORKERS: containers that share a host and a PORT would all pin their workers to the same cores.
ENV PATH=/opt/doorward/venv/bin:$PATH \
    DATA_DIR=/var/lib/doorward \
    HOST=0.0.0.0 \
    PORT=8000 \
    PIN_WORKERS=false

# Kubernetes can enforce runAsNonRoot only if the user is a number.
USER 10001:10001
WORKDIR /etc/doorward
VOLUME /var/lib/doorward
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=10s --start-period=60s CMD ["python", "-I", "/opt/doorward/healthcheck.py"]

# No shell comes in between, so SIGTERM reaches the server, which then finishes its requests.
ENTRYPOINT ["doorward"]
CMD ["serve"]
