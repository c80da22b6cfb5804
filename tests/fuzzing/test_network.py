"""The fuzzer's confinement to loopback."""

import sys

import pytest

from tests.fuzzing.network import confined_to


# These three only raise the audit events: no socket is opened, whether or not the event is refused.
def test_the_fuzzer_may_reach_its_own_port():
    with confined_to(5300):
        sys.audit("socket.connect", None, ("127.0.0.1", 5300))


@pytest.mark.parametrize(
    "destination",
    [
        pytest.param(("127.0.0.1", 5301), id="another-port"),
        pytest.param(("192.0.2.1", 5300), id="another-host"),
    ],
)
def test_the_fuzzer_is_kept_from_the_network(destination):
    with confined_to(5300), pytest.raises(ConnectionRefusedError):
        sys.audit("socket.connect", None, destination)


def test_the_fuzzer_resolves_no_name():
    with confined_to(5300), pytest.raises(OSError, match="not resolved"):
        sys.audit("socket.getaddrinfo", "idp.example", 443, 0, 0, 0)
