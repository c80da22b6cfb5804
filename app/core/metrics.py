"""The Prometheus metrics. `app/server/metrics.py` adds up the workers' values for `/metrics`."""

from prometheus_client import CollectorRegistry, Counter, Histogram

REGISTRY = CollectorRegistry()

# Every metric must have labels. One without would create its value at import, before `doorward serve` has
# set up the files through which the workers share their values.
REQUESTS = Counter(
    "doorward_requests", "Requests answered.", ["method", "route", "status"], registry=REGISTRY
)
LATENCY = Histogram(
    "doorward_request_duration_seconds",
    "Time taken to answer a request.",
    ["route"],
    buckets=(0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 10),
    registry=REGISTRY,
)
SIGN_INS = Counter("doorward_sign_ins", "Attempts to sign in.", ["method", "outcome"], registry=REGISTRY)
THROTTLED = Counter("doorward_throttled", "Attempts refused by a limit.", ["activity"], registry=REGISTRY)
